"""The plugins of a study in their own words. No plugin is built or run for this."""

from collections.abc import Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass, fields
from typing import Any

from benchkit._contracts.labelled import LABEL
from benchkit._protocol.markdown import gap, prose
from benchkit._registry.discovery import Registry
from benchkit._registry.documentation import Documentation, documentation, option_meaning
from benchkit._registry.options import as_setting, default_of, hints, plugin_kind_in
from benchkit._store.records import PluginRecord
from benchkit._study.options import left_off


@dataclass(frozen=True)
class PluginText:
    """A plugin with the options that it had."""

    name: str
    options: Mapping[str, Any]
    """Less those that were left off."""
    text: Documentation
    cls: type | None
    """None where the plugin is not loaded, so that only what the study recorded is known."""

    def meaning(self, option: str) -> str:
        return option_meaning(self.cls, option) if self.cls else ""


def describe(kind: str, record: PluginRecord, registry: Registry) -> PluginText:
    """A class of the same name from another origin is another plugin, and is not asked."""
    options = _in_use(record.options, record.non_default)
    for entry in registry.entries(kind):
        if (entry.name, entry.origin) == (record.name, record.origin):
            return PluginText(record.name, options, documentation(entry.cls), entry.cls)
    return PluginText(record.name, options, Documentation(f"From {record.origin}.", "", ""), None)


def inner_texts(outer: PluginText, registry: Registry) -> Iterator[tuple[str, PluginText]]:
    """The loaded plugins among a plugin's options, each after the name of its option."""
    for option, hint in hints(outer.cls).items() if outer.cls else ():
        if (kind := plugin_kind_in(hint)) is None or (value := outer.options.get(option)) is None:
            continue
        classes = {entry.name: entry.cls for entry in registry.entries(kind)}
        for setting in value if isinstance(value, list) else [value]:
            changed = dict(setting) if isinstance(setting, Mapping) else {"name": setting}
            if cls := classes.get(name := changed.pop("name")):
                yield option, PluginText(name, _in_use(_defaults(cls) | changed, changed), documentation(cls), cls)


def _in_use(options: Mapping[str, Any], changed: Collection[str]) -> dict[str, Any]:
    unused = left_off(options, changed) | {LABEL}
    return {name: value for name, value in options.items() if name not in unused}


def _defaults(cls: type) -> dict[str, Any]:
    defaults = {option.name: default_of(option) for option in fields(cls) if option.init}
    return {name: as_setting(value) for name, value in defaults.items() if value is not MISSING}


def in_words(plugin: PluginText) -> str:
    """Its docstring as Markdown, or a gap where it has none."""
    text = plugin.text
    said = prose(" ".join(filter(None, [text.summary, text.details, text.source])))
    return said if plugin.cls and text.summary else f"{said} {gap('what it does.')}".strip()
