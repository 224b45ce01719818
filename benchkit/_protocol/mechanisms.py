"""The sections on the data: what is simulated, or which cohort is used. Each function yields blocks of Markdown."""

import math
import re
from collections import defaultdict
from collections.abc import Collection, Iterator, Sequence
from dataclasses import replace

from benchkit._config.literals import literal
from benchkit._counts import count, count_between
from benchkit._protocol.markdown import gap, span
from benchkit._protocol.plugin_texts import describe, in_words
from benchkit._registry.discovery import Registry
from benchkit._store.records import ScenarioRecord
from benchkit._study.display import markdown_table, markdown_text
from benchkit._study.reader import StudyReader

_MOST_COMBINATIONS_TO_LIST = 40
_CONDITION = re.compile(r"With `(\w+)`,")
"""The start of a sentence that holds only where that option is set."""


def generators(study: StudyReader, registry: Registry) -> Iterator[str]:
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
        unset = _unset([record])
        rows = [
            [name, literal(setting), _applicable(generator.meaning(name), unset)]
            for name, setting in record.generator.non_default.items()
        ]
        yield _table(["Option", "Value", "Meaning"], rows)


def _of_one_generator(records: Sequence[ScenarioRecord], registry: Registry) -> Iterator[str]:
    generator, unset = describe("generator", records[0].generator, registry), _unset(records)
    generator = replace(generator, text=replace(generator.text, details=_applicable(generator.text.details, unset)))
    scenarios = count(len(records), "scenario")
    yield f"The generator **{markdown_text(generator.name)}** makes {scenarios}. {in_words(generator)}"
    yield _sizes(records)
    names = dict.fromkeys(name for record in records for name in record.generator.options)
    levels = {name: _in_order([record.generator.options.get(name) for record in records]) for name in names}
    meanings = {name: _applicable(generator.meaning(name), unset) for name in names}
    if factors := [name for name in names if len(levels[name]) > 1]:
        combinations = dict.fromkeys(
            tuple(literal(record.generator.options.get(name)) for name in factors) for record in records
        )
        is_full = len(combinations) == math.prod(len(levels[name]) for name in factors)
        yield _what_varies(len(factors), len(combinations), is_full)
        rows = [[name, "; ".join(map(literal, levels[name])), meanings[name]] for name in factors]
        yield _table(["Factor", "Values", "Meaning"], rows)
        if not is_full and len(combinations) <= _MOST_COMBINATIONS_TO_LIST:
            yield "The combinations are:"
            yield markdown_table(factors, list(combinations))
    fixed = {
        name: setting
        for name, setting in generator.options.items()
        if name not in factors and setting is not None
        if name in records[0].generator.non_default or _holds(generator.meaning(name), unset)
    }
    if fixed:
        yield "These options are the same throughout. Any others are off, or do not apply:"
        rows = [[name, literal(setting), meanings[name]] for name, setting in fixed.items()]
        yield _table(["Option", "Value", "Meaning"], rows)


def _unset(records: Sequence[ScenarioRecord]) -> set[str]:
    """The options that are null, false, empty or 0 in all these scenarios."""
    options = [record.generator.options for record in records]
    return {name for name in options[0] if not any(of_one.get(name) for of_one in options)}


def _applicable(text: str, unset: Collection[str]) -> str:
    """A docstring less its sentences that start with "With `OPTION`," for an option that is not set."""
    return " ".join(sentence for sentence in re.split(r"(?<=\.) ", text) if _holds(sentence, unset))


def _holds(text: str, unset: Collection[str]) -> bool:
    condition = _CONDITION.match(text)
    return condition is None or condition[1] not in unset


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
    if cohort_sizes := {record.cohort_size for record in records if record.cohort_size}:
        cohort = count_between(min(cohort_sizes), max(cohort_sizes), "row")
        sentences.insert(0, f"The cohort that it works from has {cohort}, not counting any that were left out.")
    if events := _recorded(records, "events"):
        sentences.append(f"Its number of events, fixed or expected, is {span(events)}.")
    return " ".join([*sentences, *_horizons(records)])


def _horizons(records: Sequence[ScenarioRecord]) -> list[str]:
    horizons = _recorded(records, "horizon")
    return [f"Predictions are for a horizon of {span(horizons)}."] if horizons else []


def _recorded(records: Sequence[ScenarioRecord], number: str) -> list[float]:
    """A number of the design, from those scenarios that have it."""
    return [found for record in records if (found := getattr(record, number)) is not None]


def _table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    return markdown_table(header, [[cell.replace("`", "") for cell in row] for row in rows])
