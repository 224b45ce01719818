"""The key that addresses a scenario's random streams. Changing it would give the same seed other samples.

A plugin among a generator's options enters the key with its class's path and all its options. A package that wants
to move such a class, or give it another option, keeps them as they were in a file `stream_keys.json`:

    {"generator": {"NAME": {"class": "<the text that stood for the class>", "options": ["FIRST", "SECOND"]}}}

Options that are not listed there count only where they are not at their default.
"""

import json
import re
import sys
from collections.abc import Iterator, Mapping
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import Path, PurePath
from types import BuiltinFunctionType
from typing import Any

import numpy as np

from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.plugin import Plugin
from benchkit._frozen.digest import digest
from benchkit._frozen.object_digest import object_texts
from benchkit._registry.discovery import KINDS
from benchkit._registry.files import MODULE_PREFIX

FILE = "stream_keys.json"

_HAS_A_JSON_FORM = (bool, int, float, str, range, PurePath, np.ndarray, np.generic, type(None))
_PICKLED_BY_NAME = (BuiltinFunctionType, np.ufunc, type(np.mean))
# For each pattern in the texts of `object_texts`, what such a text depends on.
_FRAGILE_TEXTS = {
    re.compile(r"[0-9a-f]+ \(.*"): "the version of Python, and on the byte code of a function or class",
    re.compile(f"{MODULE_PREFIX}.*"): "the path and the whole text of the plugin file that defines a function or class",
    re.compile(r"[0-9a-f]{64}"): "the version of the library that made an object",
}


def stream_key(generator: DataGenerator) -> str:
    """Scenarios with the same key draw from the same streams."""
    return digest(generator.name, _as_frozen(generator.stream_identity()))


def why_seeds_are_fragile(generator: DataGenerator) -> str | None:
    """A warning, if the same settings and seed would give other samples elsewhere."""
    for option, value in dict(generator.stream_identity()).items():
        texts = [text for live in _live_objects(_as_frozen(value)) for text in object_texts(live, set())]
        for look, cause in _FRAGILE_TEXTS.items():
            if any(map(look.fullmatch, texts)):
                return (
                    f"The samples of the generator {generator.name!r} depend on {cause} in its option {option!r}. "
                    "So the same seed may give other samples elsewhere. To prevent that, give the generator a "
                    "stream_identity() that has a name or numbers in that option's place."
                )
    return None


def _as_frozen(value: Any) -> Any:
    """The value, with each plugin in it given the class and the options that `stream_keys.json` lists for it."""
    if isinstance(value, Mapping):
        return {key: _as_frozen(item) for key, item in value.items()}
    if isinstance(value, list | tuple) and not is_dataclass(value):
        return [_as_frozen(item) for item in value]
    if not is_dataclass(value) or isinstance(value, type):
        return value
    listed = _listed(type(value))
    if listed and isinstance(value, Plugin):
        counted = {*listed["options"], *Plugin.identity(value)}
        return {"class": listed["class"]} | {name: _as_frozen(getattr(value, name)) for name in counted}
    options = {option.name: _as_frozen(getattr(value, option.name)) for option in fields(value)}
    return {"class": type(value) if _has_a_steady_digest(type(value)) else type(value).__name__} | options


def _has_a_steady_digest(cls: type) -> bool:
    """False for a class with slots that cannot be imported, whose digest differs in every process."""
    typed_in = [base for base in cls.__mro__ if base.__module__ == "__main__" or "<" in base.__qualname__]
    return not any(vars(base).get("__slots__") for base in typed_in)


def _listed(cls: type) -> dict[str, Any] | None:
    kind = next((kind for kind, base in KINDS.items() if issubclass(cls, base)), "")
    listed: dict[str, Any] | None = _file_of(cls.__module__.partition(".")[0]).get(kind, {}).get(vars(cls).get("name"))
    return listed


@cache
def _file_of(package: str) -> dict[str, Any]:
    paths = (Path(folder) / FILE for folder in getattr(sys.modules.get(package), "__path__", ()))
    return next((json.loads(path.read_bytes()) for path in paths if path.is_file()), {})


def _live_objects(value: Any) -> Iterator[Any]:
    """The parts of a value that have no form in JSON."""
    if isinstance(value, Mapping | list | tuple | set | frozenset):
        for item in value.values() if isinstance(value, Mapping) else value:
            yield from _live_objects(item)
    elif not isinstance(value, (*_HAS_A_JSON_FORM, *_PICKLED_BY_NAME)):
        yield value
