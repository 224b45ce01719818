"""Hashes that are the same in every process, on every machine and in every release.

They address the random streams, so a change here would give the same seed other samples.
"""

import hashlib
import json
import math
from collections.abc import Mapping
from dataclasses import fields, is_dataclass
from pathlib import PurePath
from typing import Any

import numpy as np

from benchkit._frozen.object_digest import hash_texts, object_texts


def plain(value: Any) -> Any:
    """An option's value as JSON. An object with no such form becomes a text that changes when it does."""
    if type(value) in (str, int):
        return value
    if isinstance(value, np.ndarray | np.generic):
        return plain(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if value is None or isinstance(value, bool | int | float | str):
        return value
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple | range):
        return [plain(item) for item in value]
    if isinstance(value, set | frozenset):
        return sorted(map(plain, value), key=repr)
    if isinstance(value, PurePath):
        return value.as_posix()
    if is_dataclass(value) and not isinstance(value, type):
        options = {option.name: plain(getattr(value, option.name)) for option in fields(value)}
        return {"class": plain(type(value)), **options}
    return f"<{getattr(value, '__name__', type(value).__name__)} {hash_texts(list(object_texts(value, set())))}>"


def digest(*values: Any) -> str:
    """32 hex digits. The order of a mapping's keys does not count, and 4.0 is 4."""
    text = json.dumps(_whole(plain(values)), sort_keys=True)
    return hashlib.sha256(text.encode()).hexdigest()[:32]


def _whole(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _whole(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_whole(item) for item in value]
    return int(value) if isinstance(value, float) and value.is_integer() else value
