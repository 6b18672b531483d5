"""One clear message for what editors and web pages put into a YAML file unseen."""

import re
from functools import cache, wraps
from importlib.resources import files
from pathlib import Path
from typing import Any

import yaml
from hydra._internal.config_repository import ConfigRepository
from hydra.core.object_type import ObjectType
from hydra.errors import ConfigCompositionException

_ODD_SPACE = "[\u00a0\u2000-\u200b\u202f\u3000]"
# Where it stands in for YAML's own space, and not within the words of a label.
_MISPLACED = re.compile(f"^-?{_ODD_SPACE}|{_ODD_SPACE}($|#)|:{_ODD_SPACE}")
_ODD_SPACE_FAULT = "has a no-break space, as text copied from a web page may. Type a plain space"


@cache
def explain_in_hydra() -> None:
    """Have Hydra check each file that it loads. It has no hook for that, and prints a traceback."""
    load = ConfigRepository.load_config

    @wraps(load)
    def checked(repository: Any, config_path: str) -> Any:
        source = repository._find_object_source(config_path, ObjectType.CONFIG)
        if source is None or source.scheme() not in ("file", "pkg"):
            return load(repository, config_path)
        root = Path(source.path) if source.scheme() == "file" else files(source.path)
        path = root / source._normalize_file_name(config_path)
        try:
            loaded = load(repository, config_path)
            fault = _misplaced_space(path.read_text("utf-8"))
        except UnicodeDecodeError:
            fault = "The file is not in UTF-8. Save it in that encoding"
        except yaml.YAMLError as error:
            fault = _syntax_fault(path.read_text("utf-8"), error)
        if fault:
            raise ConfigCompositionException(f"Cannot read {path}. {fault}.")
        return loaded

    ConfigRepository.load_config = checked  # type: ignore[method-assign,assignment]


def _misplaced_space(text: str) -> str:
    """YAML takes a no-break space for a letter, which silently changes a key or a value."""
    for token in yaml.scan(text) if re.search(_ODD_SPACE, text) else ():
        if isinstance(token, yaml.ScalarToken) and token.plain and _MISPLACED.search(token.value):
            before = re.split(_ODD_SPACE, text[token.start_mark.index :])[0]
            line = token.start_mark.line + before.count("\n") + 1
            return f"Line {line} {_ODD_SPACE_FAULT}"
    return ""


def _syntax_fault(text: str, error: yaml.YAMLError) -> str:
    mark = getattr(error, "problem_mark", None)
    if mark is None:
        return f"It is not valid YAML: {str(error).splitlines()[0]}"
    # The parser may stumble only a line or two after the cause.
    lines = list(enumerate(text.split("\n"), 1))[: mark.line + 1][-3:]
    for number, line in reversed(lines):
        if "\t" in line.partition("#")[0]:
            return f"Line {number} has a tab, which YAML does not allow there. Use spaces"
        if re.search(_ODD_SPACE, line.partition("#")[0]):
            return f"Line {number} {_ODD_SPACE_FAULT}"
    return f"Line {mark.line + 1} is not valid YAML: {getattr(error, 'problem', '')}"
