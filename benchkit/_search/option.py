"""The option that `search.vary` names: where it is, which numbers it takes, and its plugin at another value."""

from collections.abc import Mapping
from dataclasses import dataclass
from types import UnionType
from typing import Any, Union, get_args, get_origin

from benchkit._config.request import Job
from benchkit._contracts.labelled import without_label
from benchkit._contracts.plugin import Plugin
from benchkit._contracts.size import ROWS
from benchkit._errors import InputError, unknown
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build_entry, hints

_FORMS = "scenario.OPTION, method.LABEL.OPTION or metric.LABEL.OPTION"


@dataclass(frozen=True)
class Option:
    key: str
    """As it is typed, such as method.ridge.n_folds."""
    kind: str
    """Of the plugin that has it: generator, method or metric."""
    label: str | None
    """That of the method or metric."""
    path: tuple[str, ...]
    """Its name, after those of any options that it is inside."""
    plugin: Plugin
    """As the user gave it."""
    is_whole: bool

    @classmethod
    def of(cls, key: str, job: Job) -> "Option":
        """Raises `InputError` unless the key names a numeric option of one of the job's plugins."""
        group, *path = key.split(".")
        plugins: dict[str, Mapping[str, Plugin]] = {"method": job.methods, "metric": job.metrics_as_given}
        if group == "scenario" and path:
            return cls(key, "generator", None, tuple(path), job.generator, _is_whole(key, job.generator, path))
        if group not in plugins or len(path) < 2:
            raise InputError(f"search.vary names an option as {_FORMS}, and cannot be {key!r}.")
        label, *path = path
        if label not in plugins[group]:
            raise unknown(group, label, plugins[group], f"To vary one of its options, add it to {group}s.")
        plugin = plugins[group][label]
        return cls(key, group, label, tuple(path), plugin, _is_whole(key, plugin, path))

    @property
    def counts_patients(self) -> bool:
        """An option with the name that generators give their size is taken to be a number of patients."""
        return self.path[-1] == ROWS

    def plugin_at(self, value: float, registry: Registry) -> Any:
        setting: Any = value
        for name in reversed(self.path):
            setting = {name: setting}
        plugin = build_entry(self.kind, self.plugin, registry, setting)
        if getattr(without_label(plugin), self.path[0]) is None:
            raise InputError(f"{self.key} has no effect here, as another option overrules it. Set that to null.")
        return plugin


def _is_whole(key: str, plugin: Plugin, path: list[str]) -> bool:
    """Whether the option takes only whole numbers. Raises `InputError` if it takes no number."""
    plugin, (name, *inside) = without_label(plugin), path
    options = hints(type(plugin))
    if name not in options:
        raise unknown("option", name, options, f"The options of {plugin.name!r} are {', '.join(options) or 'none'}.")
    value = getattr(plugin, name)
    if inside and isinstance(value, Plugin):
        return _is_whole(key, value, inside)
    hint = options[name]
    types = set(get_args(hint)) if get_origin(hint) in (Union, UnionType) else {hint}
    if inside:  # an entry of a mapping, such as one predictor's
        types = {get_args(part)[-1] for part in types if get_origin(part) in (dict, Mapping)}
        for entry in inside:
            value = value.get(entry) if isinstance(value, Mapping) else None
    if Any in types:
        types = {type(value)}
    if types.isdisjoint({int, float}):
        raise InputError(f"search.vary needs an option that takes one number, and {key} does not.")
    return float not in types
