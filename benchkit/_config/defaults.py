"""The packaged defaults, which are the only place where built-in plugins are named."""

from copy import deepcopy
from functools import cache
from importlib.resources import files
from typing import Any

import yaml


def packaged() -> dict[str, Any]:
    """Every key of conf/config.yaml at its default. `scenario` is the default scenario's name."""
    return deepcopy(_read())


@cache
def _read() -> dict[str, Any]:
    config: dict[str, Any] = yaml.safe_load((files("benchkit_conf") / "config.yaml").read_text(encoding="utf-8"))
    config["scenario"] = config.pop("defaults")[0]["scenario"]
    return config
