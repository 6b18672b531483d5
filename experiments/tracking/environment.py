"""What a run's time depends on besides its config."""

import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib.metadata import PackageNotFoundError, distribution, version
from json import loads
from pathlib import Path

import psutil
from threadpoolctl import threadpool_info

from rctv._runtime.threads import thread_count

_PACKAGES = ("rctv-hsi", "numpy", "scipy", "numba", "torch", "mlflow", "hydra-core")


@cache
def environment() -> dict[str, str]:
    """Tags for the machine and the software."""
    import scipy.linalg  # noqa: F401  # a BLAS is listed only once it is loaded

    blas = {
        f"{pool['internal_api']} {pool['version']} ({pool['num_threads']} threads)"
        for pool in threadpool_info()
        if pool["user_api"] == "blas"
    }
    versions = [f"python {platform.python_version()}"]
    for package in _PACKAGES:
        with suppress(PackageNotFoundError):
            versions.append(f"{package} {version(package)}")
    return {
        "threads": str(thread_count()),
        "cpu": this_cpu(),
        "memory_gb": f"{psutil.virtual_memory().total / 2**30:.1f}",
        "system": platform.platform(),
        "blas": ", ".join(sorted(blas)),
        "versions": ", ".join(versions),
        "commit": _commit(),
    }


def this_cpu() -> str:
    with suppress(OSError):
        if name := cpu_name(Path("/proc/cpuinfo").read_text()):
            return name
    return platform.processor() or platform.machine()


def cpu_name(cpuinfo: str) -> str:
    """The first processor's name. Virtual machines often omit its number, so add what tells it."""
    lines = (line.partition(":") for line in cpuinfo.partition("\n\n")[0].splitlines())
    fields = {key.strip(): value.strip() for key, _, value in lines}
    name = fields.get("model name", "")
    if name and not re.search(r"\d{3}", name) and {"cpu family", "model"} <= fields.keys():
        return f"{name} (family {fields['cpu family']}, model {fields['model']})"
    return name


def _commit() -> str:
    """The checkout's commit, or the one that pip installed; "" if neither is known."""
    checkout = Path(__file__).parents[2]
    if (checkout / ".git").exists():
        git = ["git", "--no-optional-locks", "-C", str(checkout)]
        # Writing results/ must not make the runs that follow look modified.
        changes = ["status", "--porcelain", "--untracked-files=no", "--", ".", ":!results"]
        with suppress(OSError, subprocess.CalledProcessError):
            commit, changed = (
                subprocess.run(git + command, capture_output=True, text=True, check=True).stdout
                for command in (["rev-parse", "--short=12", "HEAD"], changes)
            )
            return commit.strip() + ("-modified" if changed else "")
    with suppress(PackageNotFoundError):
        origin = loads(distribution("rctv-hsi").read_text("direct_url.json") or "{}")
        return origin.get("vcs_info", {}).get("commit_id", "")[:12]
    return ""
