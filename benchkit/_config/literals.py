"""Values written in the grammar of Hydra's overrides."""

import re
from typing import Any

_BARE = re.compile(r"[A-Za-z_/][A-Za-z0-9_./-]*")
_RESERVED = {"true", "false", "null", "inf", "nan"}


def literal(value: Any) -> str:
    """The text that Hydra reads back as this JSON value."""
    if value is None:
        return "null"
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, int | float):
        return repr(value).removesuffix(".0")
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{literal(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list | tuple):
        return "[" + ",".join(map(literal, value)) + "]"
    if _BARE.fullmatch(value) and value.lower() not in _RESERVED:
        return str(value)
    # Backslashes are special only before a quote or an interpolation.
    escaped = re.sub(r'(\\*)("|\$\{)', lambda match: f"{match[1] * 2}\\{match[2]}", value)
    return '"' + re.sub(r"(\\+)$", r"\1\1", escaped) + '"'


def labelled(name: str, options: dict[str, Any]) -> str:
    """A label such as `ridge[n_folds=5]`."""
    parts = [f"{key}={value if isinstance(value, str) else literal(value)}" for key, value in sorted(options.items())]
    return f"{name}[{','.join(parts)}]" if parts else name
