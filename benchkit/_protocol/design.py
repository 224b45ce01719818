"""The sections on what is simulated, fitted and measured. Each function yields blocks of Markdown."""

import math
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence

from benchkit._config.defaults import defaults_first
from benchkit._config.literals import literal
from benchkit._counts import count, count_between
from benchkit._protocol.markdown import gap, prose, span, value
from benchkit._protocol.plugin_texts import PluginText, describe, inner_texts
from benchkit._registry.discovery import Registry
from benchkit._registry.documentation import documentation
from benchkit._store.records import PluginRecord, ScenarioRecord
from benchkit._study.caveats import some
from benchkit._study.display import markdown_table, markdown_text
from benchkit._study.reader import StudyReader

_MOST_COMBINATIONS_TO_LIST = 40


def mechanisms(study: StudyReader, registry: Registry) -> Iterator[str]:
    by_generator: dict[tuple[str, str], dict[str, ScenarioRecord]] = defaultdict(dict)
    for label, record in study.records.items():
        by_generator[record.generator.name, record.generator.origin][label] = record
    for records in by_generator.values():
        yield from _of_one_generator(list(records.values()), registry)
    yield gap("why these mechanisms and these values were chosen.")


def cohorts(study: StudyReader, registry: Registry) -> Iterator[str]:
    """For scenarios that are whole cohorts."""
    for label, record in study.records.items():
        generator = describe("generator", record.generator, registry)
        events = "" if record.events is None else f", {count(round(record.events), 'event')}"
        horizon = "".join(f" {sentence}" for sentence in _horizons([record]))
        yield (
            f"The cohort **{markdown_text(label)}** has {count(record.sample_size, 'row')}{events} and "
            f"{count(record.n_predictors, 'column')} of predictors.{horizon} Nothing is simulated."
        )
        if record.predictor_names:
            yield f"The columns are {markdown_text(', '.join(record.predictor_names))}."
        rows = [[name, literal(setting), generator.meaning(name)] for name, setting in record.generator.changed.items()]
        yield _table(["Option", "Value", "Meaning"], rows)


def _of_one_generator(records: Sequence[ScenarioRecord], registry: Registry) -> Iterator[str]:
    generator = describe("generator", records[0].generator, registry)
    scenarios = count(len(records), "scenario")
    yield f"The generator **{markdown_text(generator.name)}** makes {scenarios}. {_words(generator)}"
    yield _sizes(records)
    names = dict.fromkeys(name for record in records for name in record.generator.options)
    levels = {name: _in_order([record.generator.options.get(name) for record in records]) for name in names}
    if factors := [name for name in names if len(levels[name]) > 1]:
        combinations = dict.fromkeys(
            tuple(literal(record.generator.options.get(name)) for name in factors) for record in records
        )
        is_full = len(combinations) == math.prod(len(levels[name]) for name in factors)
        yield _what_varies(len(factors), len(combinations), is_full)
        rows = [[name, "; ".join(map(literal, levels[name])), generator.meaning(name)] for name in factors]
        yield _table(["Factor", "Values", "Meaning"], rows)
        if not is_full and len(combinations) <= _MOST_COMBINATIONS_TO_LIST:
            yield "The combinations are:"
            yield markdown_table(factors, list(combinations))
    fixed = {name: own[0] for name, own in levels.items() if len(own) == 1 and own[0] is not None}
    if fixed:
        yield "These options are the same throughout, and any others are not set:"
        rows = [[name, literal(setting), generator.meaning(name)] for name, setting in fixed.items()]
        yield _table(["Option", "Value", "Meaning"], rows)


def _in_order(settings: Sequence[object]) -> list[object]:
    """Each once: numbers by size, and then the others as they came."""
    distinct = {literal(setting): setting for setting in settings}.values()
    return sorted(distinct, key=lambda setting: setting if isinstance(setting, int | float) else math.inf)


def _what_varies(n_factors: int, n_combinations: int, is_full: bool) -> str:
    if n_factors == 1:
        return "One factor varies:"
    if is_full:
        return f"{n_factors} factors vary, in a full factorial design:"
    return f"{n_factors} factors vary, in {n_combinations:,} of their combinations:"


def _sizes(records: Sequence[ScenarioRecord]) -> str:
    sizes, widths = [record.sample_size for record in records], [record.n_predictors for record in records]
    rows, columns = count_between(min(sizes), max(sizes), "row"), count_between(min(widths), max(widths), "column")
    sentences = [f"A development sample has {rows} and {columns} of predictors."]
    if events := _recorded(records, "events"):
        sentences.append(f"Its number of events, fixed or expected, is {span(events)}.")
    return " ".join([*sentences, *_horizons(records)])


def _horizons(records: Sequence[ScenarioRecord]) -> list[str]:
    horizons = _recorded(records, "horizon")
    return [f"Predictions are for a horizon of {span(horizons)}."] if horizons else []


def _recorded(records: Sequence[ScenarioRecord], number: str) -> list[float]:
    """A number of the design, from those scenarios that have it."""
    return [found for record in records if (found := getattr(record, number)) is not None]


def methods(study: StudyReader, registry: Registry) -> Iterator[str]:
    uses: dict[str, dict[str, PluginRecord]] = defaultdict(dict)
    for scenario, record in study.records.items():
        for label, result in record.results.items():
            uses[label][scenario] = result.method
    entries = _Entries(registry)
    for label in defaults_first("methods", uses):
        for method, scenarios in _variants(uses[label]):
            where = "" if len(scenarios) == len(study.records) else f", in {markdown_text(some(scenarios))}"
            yield entries.of(label, where, describe("method", method, registry))
    for entry in registry.entries("solver"):
        if entry.name == study.settings["solver"]:
            summary = prose(documentation(entry.cls).summary)
            yield f"The study's solver is **{markdown_text(entry.name)}**. {summary}"
    yield gap("why these methods were chosen.")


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
        paragraph = f"**{markdown_text(label)}**{named}{where}. {_words(plugin)}"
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
                    yield f"- {markdown_text(option)}: **{markdown_text(each.name)}**. {_words(each)}"
                    yield from (f"    {line}" for line in self._options(each))
            elif (option, meaning) in self._explained or not meaning:
                explained_above.append(shown)
            else:
                self._explained.add((option, meaning))
                yield f"- {shown}. {prose(meaning)}"
        if explained_above:
            yield f"- {'; '.join(explained_above)}."


def _words(plugin: PluginText) -> str:
    text = plugin.text
    said = prose(" ".join(filter(None, [text.summary, text.details, text.source])))
    return said if plugin.cls and text.summary else f"{said} {gap('what it does.')}".strip()


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return markdown_table(header, [[cell.replace("`", "") for cell in row] for row in rows])
