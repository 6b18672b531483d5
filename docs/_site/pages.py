"""MkDocs hooks: the pages that are not files in docs/, and the links to them.

The README, CONTRIBUTING.md and results/ join docs/ at the top of the site. The reference lists
the public names as the package does, so it needs no list of its own.
"""

import re
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
_FROM_THE_ROOT = {
    "README.md": "index.md",
    "CONTRIBUTING.md": "CONTRIBUTING.md",
    "CHANGELOG.md": "CHANGELOG.md",
}
_PLAIN_FILES = ("CITATION.cff",)


def on_files(files: Files, config: Any) -> Files:
    results = [path for path in sorted((ROOT / "results").rglob("*")) if path.is_file()]
    for path in [*(ROOT / name for name in (*_FROM_THE_ROOT, *_PLAIN_FILES)), *results]:
        name = path.relative_to(ROOT).as_posix()
        file = File.generated(config, _FROM_THE_ROOT.get(name, name), abs_src_path=str(path))
        if path in results:
            file.inclusion = InclusionLevel.NOT_IN_NAV
        files.append(file)
    for name, entries in _reference().items():
        files.append(File.generated(config, f"reference/{name}.md", content="\n\n".join(entries)))
    return files


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    if "/" not in page.file.src_uri:
        markdown = markdown.replace("](../README.md", "](index.md")
        markdown = re.sub(r"\]\((docs|\.\.)/", "](", markdown)
    return markdown


def _reference() -> dict[str, list[str]]:
    pages = {"rctv": ["# rctv", *_entries("rctv")]}
    for name in ("priors", "io", "metrics", "noise", "errors"):
        module = f"rctv.{name}"
        about = _entry(module, members="false", show_root_heading="false")
        pages[name] = [f"# {module}", about, *_entries(module)]
    # The folder baselines/ is installed as rctv.baselines, which a reader of the source cannot see.
    pages["baselines"] = ["# rctv.baselines"]
    # A network's function is made by another, so the source does not show its types.
    untyped = {"docstring_options": "{warn_missing_types: false}"}
    for name in dir(import_module("rctv.baselines")):
        source = f"baselines.{name}"
        pages["baselines"] += [
            _entry(source, members="false", heading=f"rctv.{source}", toc_label=name),
            _entry(f"{source}.denoise", heading_level="4", show_root_full_path="false", **untyped),
        ]
    return pages


def _entries(module: str) -> Iterator[str]:
    found = import_module(module)
    names = getattr(found, "__all__", [name for name in vars(found) if name[0] != "_"])
    for name in sorted(names, key=lambda name: name[0].isupper()):  # functions first
        yield _entry(f"{module}.{name}", merge_init_into_class="true", toc_label=name)


def _entry(path: str, **options: str) -> str:
    options = {"show_root_toc_entry": "false"} | options
    lines = [f"      {name}: {value}" for name, value in options.items()]
    return "\n".join([f"::: {path}", "    options:", *lines])
