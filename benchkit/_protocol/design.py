"""The sections on what is fitted and measured. Each function yields blocks of Markdown."""

from collections import defaultdict
from collections.abc import Iterator, Mapping

from benchkit._config.defaults import defaults_first
from benchkit._protocol.markdown import gap, prose, value
from benchkit._protocol.plugin_texts import PluginText, describe, in_words, inner_texts
from benchkit._registry.discovery import Registry
from benchkit._registry.documentation import documentation
from benchkit._store.records import PluginRecord, ScenarioRecord
from benchkit._study.caveats import some
from benchkit._study.display import markdown_text
from benchkit._study.reader import StudyReader


def methods(study: StudyReader, registry: Registry) -> Iterator[str]:
    uses: dict[str, dict[str, PluginRecord]] = defaultdict(dict)
    for scenario, record in study.records.items():
        for label, result in record.results.items():
            uses[label][scenario] = result.method
    yield from dict.fromkeys(_outcome(record, registry) for record in study.records.values())
    entries = _Entries(registry)
    for label in defaults_first("methods", uses):
        for method, scenarios in _variants(uses[label]):
            where = "" if len(scenarios) == len(study.records) else f", in {markdown_text(some(scenarios))}"
            yield entries.of(label, where, describe("method", method, registry))
    for entry in registry.entries("solver"):
        if entry.name == study.settings["solver"]:
            summary = prose(documentation(entry.cls).summary)
            yield f"The study's solver is **{markdown_text(entry.name)}**. {summary}"
    yield "Options of methods and metrics that are off by default, and were left off, are not listed."
    yield gap("why these methods were chosen.")


def _outcome(record: ScenarioRecord, registry: Registry) -> str:
    """What the methods' own descriptions leave open, since each serves several kinds of outcome."""
    if record.outcome is None:
        kind = record.design.kind
        title, text = kind.title, documentation(type(kind))
    else:
        title, text = record.outcome.title, describe("outcome", record.outcome, registry).text
    return f"The methods are for {markdown_text(title)}. {prose(f'{text.summary} {text.details}')}"


def metrics(study: StudyReader, registry: Registry) -> Iterator[str]:
    uses: dict[str, dict[str, PluginRecord]] = defaultdict(dict)
    for record in study.records.values():
        for result in record.results.values():
            for label, entry in result.metrics.items():
                uses[label][entry] = study.manifest.metrics[entry]
    entries = _Entries(registry)
    for label in defaults_first("metrics", uses):
        variants = _variants(uses[label])
        for metric, _ in variants:
            where = ", in part of the study" if len(variants) > 1 else ""
            yield entries.of(label, where, describe("metric", metric, registry))


def _variants(uses: Mapping[str, PluginRecord]) -> list[tuple[PluginRecord, list[str]]]:
    """The different plugins or options behind one label, each with the keys that use it."""
    found: dict[str, tuple[PluginRecord, list[str]]] = {}
    for key, record in uses.items():
        found.setdefault(repr((record.name, record.origin, record.options)), (record, []))[1].append(key)
    return list(found.values())


class _Entries:
    """Writes a paragraph on each method or metric, and a list of its options. Each option is explained once."""

    def __init__(self, registry: Registry) -> None:
        self._registry = registry
        self._explained: set[tuple[str, str]] = set()

    def of(self, label: str, where: str, plugin: PluginText) -> str:
        named = "" if label == plugin.name else f" ({markdown_text(plugin.name)})"
        paragraph = f"**{markdown_text(label)}**{named}{where}. {in_words(plugin)}"
        return "\n\n".join(filter(None, [paragraph, "\n".join(self._options(plugin))]))

    def _options(self, plugin: PluginText) -> Iterator[str]:
        """The items of a list, in which a plugin among the options has its own options one level down."""
        inner: dict[str, list[PluginText]] = defaultdict(list)
        for option, description in inner_texts(plugin, self._registry):
            inner[option].append(description)
        explained_above = []
        for option, setting in plugin.options.items():
            meaning = plugin.meaning(option)
            shown = markdown_text(option) + (" is not set" if setting is None else f" = {value(setting)}")
            if option in inner:
                for each in inner[option]:
                    yield f"- {markdown_text(option)}: **{markdown_text(each.name)}**. {in_words(each)}"
                    yield from (f"    {line}" for line in self._options(each))
            elif (option, meaning) in self._explained or not meaning:
                explained_above.append(shown)
            else:
                self._explained.add((option, meaning))
                yield f"- {shown}. {prose(meaning)}"
        if explained_above:
            yield f"- {'; '.join(explained_above)}."
