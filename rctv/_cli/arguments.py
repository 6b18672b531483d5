"""The command line's options."""

import argparse
import math
import re
import sys
from collections.abc import Sequence
from pathlib import PurePath
from typing import Any

from rctv._runtime.memory import parse_size
from rctv.errors import InputError

_INPUT = (
    "ENVI header or data file, TIFF, HDF5, NetCDF, Zarr, .mat, .npy, .npz, another file that GDAL "
    "reads, or a folder of band images"
)
_OUTPUT = ".tif, .hdr or .img, .nc, .mat, .npy, .npz, or the suffix of an HDF5 input"


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="rctv",
        description="Denoise hyperspectral cubes, in any units and with nothing to tune.",
        epilog="example: rctv denoise scene.hdr clean.tif --report report.html",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, text: str, usage: str | None = None) -> argparse.ArgumentParser:
        return commands.add_parser(
            name, help=text, description=text, usage=usage, allow_abbrev=False
        )

    denoise = command(
        "denoise",
        "remove noise, impulses, stripes and dead lines",
        "%(prog)s IN OUT [options]\n       %(prog)s IN [IN ...] --out-dir FOLDER [options]",
    )
    denoise.add_argument("paths", metavar="IN", nargs="+", help=_INPUT)
    denoise.add_argument("output", metavar="OUT", nargs="?", help=_OUTPUT)
    denoise.add_argument(
        "--prior", choices=("nonlocal", "tv"), help="nonlocal (default) is better, tv is quicker"
    )
    denoise.add_argument("--report", metavar="FILE", help="also write a page about what was done")
    denoise.add_argument("--residual", metavar="FILE", help="also write what was removed, IN - OUT")
    denoise.add_argument(
        "--flags", metavar="FILE", help="also write why each value was replaced or left alone"
    )
    denoise.add_argument(
        "--uncertainty", metavar="FILE", help="also write the standard deviation of each error"
    )
    denoise.add_argument(
        "--save-noise", metavar="FILE", help="also write the noise model, as a .json for --noise"
    )
    denoise.add_argument(
        "--noise",
        type=_noise,
        metavar="FILE",
        help="known noise: a saved model, a cube with each value's sigma, or one number",
    )
    denoise.add_argument(
        "--despike",
        action="store_true",
        help="remove cosmic rays, and with them any narrow emission line in a single pixel",
    )
    denoise.add_argument(
        "--no-repair",
        dest="repair",
        action="store_false",
        help="remove noise only, and replace no value as an impulse, a dead line or a stripe",
    )
    denoise.add_argument("--overwrite", action="store_true", help="replace existing output files")
    denoise.add_argument("--fill", action="store_true", help="fill nodata where that is possible")
    denoise.add_argument(
        "--dtype",
        choices=("float32", "float64", "input"),
        help="type to write (default: the input's, or float32 where rounding would undo the work)",
    )
    _add_shared(denoise)
    batch = denoise.add_argument_group(
        "many files",
        "--report report.html then writes NAME_report.html, and other outputs likewise",
    )
    batch.add_argument(
        "--out-dir", metavar="FOLDER", help="write each IN there; those already done are skipped"
    )
    batch.add_argument(
        "--suffix", type=_suffix, help="the format to write, like .tif (default: each input's)"
    )
    paper = denoise.add_argument_group("the paper's solver, in place of the blind denoiser")
    paper.add_argument("--rank", type=_rank, metavar="R", help="rank (default: HySime's noise)")
    paper.add_argument(
        "--tau", type=_tau, metavar="T", help="smoothing, or DOWN,ACROSS (default: 0.8)"
    )

    info = command("info", "describe a cube, its noise and its faults")
    info.add_argument("input", metavar="IN", help=_INPUT)
    info.add_argument("--header", action="store_true", help="only what the file says of itself")
    info.add_argument("--bands", action="store_true", help="list every band")
    _add_shared(info)

    options, rest = parser.parse_known_args(_joined_nodata(sys.argv[1:] if argv is None else argv))
    # argparse takes only the first run of paths, and options may stand between IN and OUT.
    if unknown := [w for w in rest if w.startswith("-") or options.command != "denoise"]:
        parser.error(f"unrecognized arguments: {' '.join(unknown)}")
    if options.command == "denoise":
        options.paths += rest
        if problem := _conflict(options):
            denoise.error(problem)
    return options


def _conflict(options: argparse.Namespace) -> str | None:
    paper = options.rank is not None or options.tau is not None
    blind = ("prior", "despike", "flags", "uncertainty", "noise", "save_noise")
    given = [name for name in blind if getattr(options, name) is not None]
    given = [name for name in given if getattr(options, name) is not False]
    if paper and (given := given + ["no_repair"] * (not options.repair)):
        return (
            f"{_flag(given[0])} is for the blind denoiser: leave out either it or --rank and --tau"
        )
    if options.despike and not options.repair:
        return "--despike replaces values, which --no-repair forbids: leave one out"
    if options.out_dir is None:
        if len(options.paths) != 2:
            return "give IN and OUT, or for any number of inputs --out-dir FOLDER"
        return "--suffix is for --out-dir; OUT names its own format" if options.suffix else None
    if not options.out_dir.strip():  # an unset shell variable
        return "--out-dir is empty"
    for name in ("report", "residual", "flags", "uncertainty", "save_noise"):
        if (file := getattr(options, name)) is not None and PurePath(file).name != file:
            return f"with --out-dir, {_flag(name)} takes a name without a folder, to add to IN's"
    return None


def _flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def _noise(text: str) -> str | float:
    try:
        sigma = float(text)
    except ValueError:
        return text
    if not 0 <= sigma < 1e150:
        raise argparse.ArgumentTypeError(f"{text!r} is not a standard deviation")
    return sigma


def _joined_nodata(words: Sequence[str]) -> list[str]:
    """argparse would take the -3.4e38 of `--nodata -3.4e38` for an option."""
    joined: list[str] = []
    for word in words:
        if joined[-1:] == ["--nodata"] and not word.startswith("--"):
            joined[-1] += f"={word}"
        else:
            joined.append(word)
    return joined


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--variable",
        metavar="NAME",
        help="the cube in a file that holds several: a name in .mat or .npz, or a path like "
        "group/reflectance in HDF5, NetCDF or Zarr",
    )
    parser.add_argument(
        "--band-axis",
        type=int,
        choices=range(-3, 3),
        metavar="AXIS",
        help="the stored array's axis of bands: 0 if they come first, 1, or 2 if last",
    )
    parser.add_argument(
        "--nodata", type=_number, metavar="VALUE", help="the value that marks missing data"
    )
    parser.add_argument(
        "--all-bands", action="store_true", help="include the bands that the file marks as bad"
    )
    parser.add_argument(
        "--keep-bands",
        type=_bands,
        action="extend",
        metavar="LIST",
        help="bands to leave as they are, counted from 1, like 11,12,40-45",
    )
    parser.add_argument("-q", "--quiet", action="store_true", help="show no progress")
    large = parser.add_argument_group("large scenes")
    large.add_argument(
        "--memory",
        type=_size,
        metavar="SIZE",
        help="budget, like 2GB (default: half of what is free)",
    )
    large.add_argument(
        "--scheduler", type=_address, metavar="ADDRESS", help="run the tiles on this Dask cluster"
    )


class _Version(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, *_: Any, **__: Any) -> None:
        import rctv

        print(f"rctv {rctv.__version__}")
        parser.exit()


def _size(text: str) -> int:
    try:
        return parse_size(text)
    except InputError as error:
        raise argparse.ArgumentTypeError(str(error)) from None


def _address(text: str) -> str:
    if not text.strip():  # an unset shell variable; Dask would start a cluster of its own
        raise argparse.ArgumentTypeError("the address is empty")
    return text


def _number(text: str) -> float:
    try:
        return int(text) if text.lstrip("-").isdecimal() else float(text)  # 2⁶⁴ − 1 is no float
    except ValueError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a number, like -9999") from None


def _suffix(text: str) -> str:
    if not text.removeprefix(".").isalnum():
        raise argparse.ArgumentTypeError(f"{text!r} is not a suffix, like .tif")
    return "." + text.removeprefix(".")


def _bands(text: str) -> list[int]:
    """Turn a list of bands and ranges, counted from 1, into indices from 0."""
    bands: list[int] = []
    for part in text.split(","):
        match = re.fullmatch(r"\s*([0-9]{1,5})\s*(?:[-–]\s*([0-9]{1,5})\s*)?", part)
        first, last = (int(match[1]), int(match[2] or match[1])) if match else (0, 0)
        if not 1 <= first <= last:
            raise argparse.ArgumentTypeError(
                f"{text!r} is not a list of bands, counted from 1, like 11,12,40-45"
            )
        bands += range(first - 1, last)
    return bands


def _rank(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _tau(text: str) -> float | tuple[float, float]:
    parts = text.split(",")
    try:
        values = [float(part) for part in parts]
    except ValueError:
        values = []
    if len(values) not in (1, 2) or not all(0 <= value < math.inf for value in values):
        raise argparse.ArgumentTypeError(f"{text!r} is not a number of at least 0, or two of them")
    if len(values) == 2 and "." not in text:
        raise argparse.ArgumentTypeError(
            f"{text!r} is ambiguous: write {parts[0]}.{parts[1]} for one number, "
            f"or {parts[0]}.0,{parts[1]}.0 for two"
        )
    return values[0] if len(values) == 1 else (values[0], values[1])
