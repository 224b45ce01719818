"""The packaged defaults, which are the only place where built-in plugins are named."""

from collections.abc import Iterable
from copy import deepcopy
from functools import cache, lru_cache
from importlib.resources import files
from typing import Any, NamedTuple

import yaml

from benchkit._order import natural

VALIDATION_SIZES = {"auto": 10_000, "exact": 0, "sample": 1_000_000}
"""For each value of `validation`, the default of `validation_size`."""


def packaged() -> dict[str, Any]:
    """Every key of conf/config.yaml at its default. `scenario` is the default scenario's name."""
    return deepcopy(_read())


class ValidationPlugins(NamedTuple):
    """The names in conf/validation.yaml, which explains them."""

    scenario: str
    estimate: str
    implied: str
    holder: str


@cache
def validation_plugins() -> ValidationPlugins:
    return ValidationPlugins(**yaml.safe_load((files("benchkit_conf") / "validation.yaml").read_text(encoding="utf-8")))


def defaults_first(key: str, names: Iterable[str]) -> list[str]:
    """The names in the packaged list `key`, in its order, and then the others."""
    return list(_ordered(key, frozenset(names)))


@lru_cache(maxsize=256)
def _ordered(key: str, names: frozenset[str]) -> list[str]:
    places = {name: place for place, name in enumerate(_read()[key])}
    return sorted(names, key=lambda name: (places.get(name, len(places)), natural(name), name))


@cache
def _read() -> dict[str, Any]:
    config: dict[str, Any] = yaml.safe_load((files("benchkit_conf") / "config.yaml").read_text(encoding="utf-8"))
    config["scenario"] = config.pop("defaults")[0]["scenario"]
    return config
