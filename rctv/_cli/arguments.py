"""The command line's options."""

import argparse
import math
from collections.abc import Sequence
from typing import Any

from rctv._runtime.memory import parse_size
from rctv.errors import InputError

_INPUT = "ENVI header or data file, GeoTIFF, .mat, .npy, .npz, or a folder of band images"


def parse(argv: Sequence[str] | None) -> argparse.Namespace:
    parser = argparse.ArgumentParser(
        prog="rctv",
        description="Denoise hyperspectral cubes, in any units and with nothing to tune.",
        epilog="example: rctv denoise scene.hdr clean.tif --report report.html",
        allow_abbrev=False,
    )
    parser.add_argument("--version", action=_Version, nargs=0, help="show the version and exit")
    commands = parser.add_subparsers(dest="command", required=True, title="commands")

    def command(name: str, text: str) -> argparse.ArgumentParser:
        added = commands.add_parser(name, help=text, description=text, allow_abbrev=False)
        added.add_argument("input", metavar="IN", help=_INPUT)
        return added

    denoise = command("denoise", "remove noise, impulses, stripes and dead lines")
    denoise.add_argument("output", metavar="OUT", help=".tif, .hdr or .img, .mat, .npy or .npz")
    denoise.add_argument(
        "--prior", choices=("nonlocal", "tv"), help="nonlocal (default) is better, tv is quicker"
    )
    denoise.add_argument("--report", metavar="FILE", help="also write a page about what was done")
    denoise.add_argument("--overwrite", action="store_true", help="replace existing output files")
    denoise.add_argument("--fill", action="store_true", help="fill nodata where that is possible")
    denoise.add_argument(
        "--dtype", choices=("float32", "float64"), help="type to write (default: the input's)"
    )
    _add_shared(denoise)
    paper = denoise.add_argument_group("the paper's solver, in place of the blind denoiser")
    paper.add_argument("--rank", type=_rank, metavar="R", help="rank (default: HySime's estimate)")
    paper.add_argument(
        "--tau", type=_tau, metavar="T", help="smoothing, or DOWN,ACROSS (default: 0.8)"
    )

    info = command("info", "describe a cube, its noise and its faults")
    info.add_argument("--header", action="store_true", help="only what the file says of itself")
    info.add_argument("--bands", action="store_true", help="list every band")
    _add_shared(info)
    info.set_defaults(prior=None, rank=None, tau=None)

    options = parser.parse_args(argv)
    if options.prior and (options.rank is not None or options.tau is not None):
        denoise.error("--prior is for the blind denoiser: leave out either it or --rank and --tau")
    return options


def _add_shared(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--variable", metavar="NAME", help="the cube in a .mat or .npz file")
    parser.add_argument(
        "--all-bands", action="store_true", help="include the bands that the file marks as bad"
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
