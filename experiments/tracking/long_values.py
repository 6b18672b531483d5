"""Keep long parameters within MLflow's limits, past which it cuts a text off without an error."""

import json
from collections.abc import Mapping
from typing import Any

from rctv.experiments.tracking.fingerprint import digest

MAX_TAG_LENGTH = 8000
MAX_PARAM_LENGTH = 6000

_SHOWN = 40


def abridged(text: str, most: int) -> str:
    """`text`, or if it is longer than `most`, its start and a hash that tells it from others."""
    return text if len(text) <= most else f"{text[:_SHOWN]}...#{digest(text)}"


def parameters_tag(parameters: Mapping[str, Any]) -> str:
    """JSON that fits a tag, with the longest values abridged. A run's config.yaml has them all."""
    values = dict(parameters)
    for name in sorted(values, key=lambda name: -len(_json(values[name]))):
        if len(_json(values)) > MAX_TAG_LENGTH:
            values[name] = abridged(_json(values[name]), 2 * _SHOWN)
    if len(_json(values)) > MAX_TAG_LENGTH:  # there are hundreds of them
        values = {"parameters": abridged(_json(parameters), 0)}
    return _json(values)


def read_parameters(tag: str, params: Mapping[str, str]) -> dict[str, Any]:
    """The parameters in a run's tag, or in its `params` if release 0.1 let the tag be cut off."""
    if isinstance(parameters := _parsed(tag), dict):
        return parameters
    own = {key.removeprefix("method."): text for key, text in params.items() if "method." in key}
    return json.loads(parameters_tag({key: _parsed(text) for key, text in own.items()}))


def _parsed(text: str) -> Any:
    try:
        return json.loads(text)
    except ValueError:
        return abridged(text, MAX_PARAM_LENGTH - 1)


def _json(value: Any) -> str:
    return json.dumps(value, default=str)
