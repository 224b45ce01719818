"""Two facts about a plugin that its fingerprint takes as they are declared."""

from dataclasses import fields
from typing import Any

from benchkit._contracts.plugin import Plugin


def declared_revision(cls: type) -> str | None:
    """The `revision` that a plugin's class sets itself, or None. Neither an inherited one nor an option counts."""
    if not issubclass(cls, Plugin) or any(option.name == "revision" for option in fields(cls)):
        return None
    revision = vars(cls).get("revision")
    return str(revision) if isinstance(revision, int | str) else None


def retyped_options(plugin: Plugin) -> dict[str, Any]:
    """The options that equal their default but have the other type of number, such as 1 where the default is 1.0.

    `Plugin.identity` leaves those out as being at their default. But they may mean something else: in scikit-learn,
    `max_features=1` is one column, and 1.0 is all of them.
    """
    retyped = {}
    for option in fields(plugin):
        if option.init:
            value = getattr(plugin, option.name)
            if {type(value), type(option.default)} == {int, float} and value == option.default:
                retyped[option.name] = value
    return retyped
