"""The `rctv-data` command."""

import argparse
import sys
from collections.abc import Callable, Sequence
from dataclasses import replace
from pathlib import Path

from rich.console import Console
from rich.table import Table

import rctv
from rctv._runtime.command import command, complain
from rctv.data_scripts import indian_pines
from rctv.data_scripts._acquire import adopt, fetch
from rctv.data_scripts._catalogue import Dataset, datasets
from rctv.data_scripts._install import verify
from rctv.data_scripts._scenes import is_available, prepare, read_stored
from rctv.data_scripts._source import search_folders
from rctv.errors import InputError, UnavailableError


@command(
    "rctv-data", after_os_error="Check the permissions and free space, or set RCTV_DATA elsewhere."
)
def main(arguments: Sequence[str] | None = None) -> int:
    options = _parser().parse_args(arguments)
    console = Console(markup=False, highlight=False, emoji=False, soft_wrap=True)
    return options.run(options, console)


def _parser() -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(
        prog="rctv-data",
        description="Get the benchmark's data sets into RCTV_DATA (default: your cache folder).",
        epilog="ICVL needs `hf auth login` or HF_TOKEN. RCTV_MIRROR and HF_ENDPOINT name mirrors.",
    )
    parser.add_argument("--version", action="version", version=f"%(prog)s {rctv.__version__}")
    parser.set_defaults(run=_list, names=[], scenes=[])
    commands = parser.add_subparsers(metavar="COMMAND")

    def add(
        name: str, run: Callable[..., int], count: str | int, text: str
    ) -> argparse.ArgumentParser:
        command = commands.add_parser(name, help=text, description=text)
        command.set_defaults(run=run)
        command.add_argument("names", nargs=count, metavar="NAME", help="see rctv-data list")
        command.add_argument(
            "--scenes",
            type=lambda text: [scene.strip() for scene in text.strip("[]").split(",")],
            default=[],
            metavar="A,B",
            help="these scenes instead of the configured ones",
        )
        return command

    add("list", _list, "*", "show the data sets and how much of each is here")
    download = add("download", _download, "+", "fetch, check and prepare what is missing")
    download.add_argument("--first", action="store_true", help="only the first scene of each set")
    download.add_argument(
        "--skip-manual", action="store_true", help="pass over sets that can only be imported"
    )
    download.add_argument(
        "--ignore-checksums",
        action="store_true",
        help="accept a readable file whose checksum differs",
    )
    add("check", _check, "*", "read every scene and compare its checksums")
    add("prepare", _prepare, "+", "cut the windows out of large files, so that runs load quickly")
    imports = add("import", _import, 1, "copy in files that you already have")
    imports.add_argument("paths", nargs="+", type=Path, metavar="PATH", help="file, folder or zip")
    imports.add_argument("--variable", help="the cube's name in a MATLAB file that holds several")
    text = "write Indian Pines, with its own noise, as a file to try rctv denoise on"
    sample = commands.add_parser("sample", help=text, description=text)
    sample.set_defaults(run=_sample)
    sample.add_argument("path", type=Path, metavar="FILE", help="such as scene.tif or scene.hdr")
    for adding in (download, imports):
        adding.add_argument("--replace", action="store_true", help="replace scenes already here")
    return parser


def _present(dataset: Dataset) -> list[str]:
    source = dataset.source
    return [s for s in dataset.scenes if not source or is_available(source, s, dataset.preparation)]


def _summary(dataset: Dataset) -> str:
    return f"{dataset.name}: {len(_present(dataset))} of {len(dataset.scenes)} scenes are ready."


def _list(options: argparse.Namespace, console: Console) -> int:
    table = Table("Data set", "Scenes here", "To get it", box=None, pad_edge=False)
    chosen = datasets(options.names, options.scenes)
    for dataset in chosen:
        source = dataset.source
        if source is None:
            way = "built in"
        elif source.offers is None:
            way = f"rctv-data import {dataset.name} FILE"
        else:
            gated = source.offers(dataset.scenes[0])[0][0].gated
            way = f"rctv-data download {dataset.name}{' (HF_TOKEN)' if gated else ''}"
        table.add_row(dataset.name, f"{len(_present(dataset))} of {len(dataset.scenes)}", way)
    console.print(table)
    for dataset in chosen if options.names else []:
        here = _present(dataset)
        scenes = [scene if scene in here else f"{scene} (missing)" for scene in dataset.scenes]
        console.print(f"\n{dataset.name}: {', '.join(scenes)}")
        if dataset.source:
            console.print(dataset.source.terms)
    console.print(f"\nData folder: {', then '.join(map(str, search_folders()))}")
    return 0


def _download(options: argparse.Namespace, console: Console) -> int:
    failed = False
    for listed in datasets(options.names, options.scenes):
        dataset = replace(listed, scenes=listed.scenes[:1]) if options.first else listed
        try:
            if dataset.source:
                fetch(
                    dataset.source,
                    dataset.scenes,
                    dataset.preparation,
                    console,
                    replace=options.replace,
                    verify=not options.ignore_checksums,
                )
            console.print(_summary(dataset))
        except InputError as error:
            if isinstance(error, UnavailableError) and options.skip_manual:
                console.print(f"Skipped: {error}")
            else:
                complain("rctv-data", error)
                failed = True
    return int(failed)


def _check(options: argparse.Namespace, console: Console) -> int:
    failures = 0
    for dataset in datasets(options.names, options.scenes):
        scenes = dataset.scenes if options.names else _present(dataset)
        if not scenes:
            console.print(f"{dataset.name}: not here")
        for scene in scenes:
            try:
                console.print(f"{dataset.name}/{scene}: {_check_scene(dataset, scene)}")
            except InputError as error:
                complain("rctv-data", f"{dataset.name}/{scene}: {error}")
                failures += 1
    return int(failures > 0)


def _check_scene(dataset: Dataset, scene: str) -> str:
    source = dataset.source
    if source and (paths := source.locate(scene)):
        state = "checksums match" if verify(source, scene, paths) else "no checksums on record"
        preparation = dataset.preparation
        cube, *_ = (preparation.finish(preparation.select(c)) for c in read_stored(source, scene))
    else:
        state = "prepared window only" if source else "built in"
        cube = dataset.load(scene)
    return f"ok, {'×'.join(map(str, cube.shape))}, {state}"


def _prepare(options: argparse.Namespace, console: Console) -> int:
    for dataset in datasets(options.names, options.scenes):
        if source := dataset.source:
            for scene in dataset.scenes:
                if not is_available(source, scene, dataset.preparation):
                    raise source.missing(scene)
                prepare(source, scene, dataset.preparation)
        console.print(_summary(dataset))
    return 0


def _import(options: argparse.Namespace, console: Console) -> int:
    (dataset,) = datasets(options.names, options.scenes)
    if dataset.source is None:
        raise InputError(f"{dataset.name} is built in, so there is nothing to import.")
    adopt(
        dataset.source,
        dataset.scenes,
        dataset.preparation,
        [path.expanduser() for path in options.paths],
        console,
        replace=options.replace,
        variable=options.variable,
    )
    console.print(_summary(dataset))
    return 0


def _sample(options: argparse.Namespace, console: Console) -> int:
    path = options.path.expanduser()
    if path.exists():
        raise InputError(f"{path} exists. Delete it, or choose another name.")
    rctv.io.write(path, indian_pines.stored())
    console.print(f"{path}: Indian Pines, by Baumgardner, Biehl and Landgrebe (2015), CC BY 3.0")
    return 0


if __name__ == "__main__":
    sys.exit(main())
