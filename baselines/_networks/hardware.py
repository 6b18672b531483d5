"""Which device and precision to compute in, and on how many threads."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from rctv._runtime.threads import thread_count
from rctv.errors import InputError


def choose_device(name: str = "auto") -> torch.device:
    """The device called `name`; for "auto", a GPU if there is one."""
    if name == "auto":
        if torch.cuda.is_available():
            return torch.device("cuda")
        return torch.device("mps" if torch.backends.mps.is_available() else "cpu")
    try:
        probe = torch.ones(1, device=torch.device(str(name)))
        probe.add(1).item()
        return probe.device
    except (AssertionError, ImportError, RuntimeError):
        raise InputError(f"PyTorch cannot use the device {name!r}. Choose auto or cpu.") from None


def has_fast_bfloat16(device: torch.device) -> bool:
    """Whether the hardware computes in bfloat16. Emulating it is slower than float32."""
    if device.type == "cuda":
        return torch.cuda.get_device_capability(device)[0] >= 8
    supported = getattr(torch.cpu, "_is_avx512_bf16_supported", lambda: False)
    return device.type == "cpu" and torch.backends.mkldnn.is_available() and supported()


@contextmanager
def limited_threads() -> Iterator[None]:
    """Hold PyTorch to the thread limit that the other methods keep."""
    before = torch.get_num_threads()
    torch.set_num_threads(min(before, thread_count()))
    try:
        yield
    finally:
        torch.set_num_threads(before)


def precision(device: torch.device, bfloat16: bool) -> torch.autocast:
    """A context in which convolutions run in bfloat16, or in float32."""
    return torch.autocast(device.type if bfloat16 else "cpu", torch.bfloat16, enabled=bfloat16)
