"""Corrections of a method that reach only some of its rows, and so are no new revision."""

from collections.abc import Iterator, Mapping
from dataclasses import fields
from typing import Any

from benchkit._contracts.generator import Design
from benchkit._contracts.labelled import with_inner_plugins
from benchkit._contracts.method import Method
from benchkit._registry.options import all_options, as_setting, default_of


def corrections_of(method: Method, design: Design) -> list[str]:
    """Those that a run would apply today, in the method or in one inside it."""
    parts = [part for part in with_inner_plugins(method) if isinstance(part, Method)]
    return sorted({text for part in parts for text in _ask(type(part), all_options(part), design)})


def corrections_of_setting(setting: Any, classes: Mapping[str, type[Method]], design: Design) -> list[str]:
    """The same for a method as a study records it, `{"name": ..., OPTION: VALUE}`, as far as it uses `classes`.

    No method is built, since that could run code which the study names.
    """
    found: set[str] = set()
    for entry in _entries_in(setting):
        if cls := classes.get(entry["name"]):
            defaults = {option.name: as_setting(default_of(option)) for option in fields(cls) if option.init}
            found.update(_ask(cls, defaults | entry, design))
    return sorted(found)


def _entries_in(setting: Any) -> Iterator[dict[str, Any]]:
    """All that could stand for a method, at any depth. One with no options of its own is written as its name."""
    if isinstance(setting, str):
        yield {"name": setting}
    elif isinstance(setting, list):
        for item in setting:
            yield from _entries_in(item)
    elif isinstance(setting, dict) and isinstance(setting.get("name"), str):
        yield setting
        yield from _entries_in([value for option, value in setting.items() if option != "name"])


def _ask(cls: type[Method], options: Mapping[str, Any], design: Design) -> list[str]:
    return list(cls.corrections_since_revision(options, design))
