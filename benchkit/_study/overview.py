"""What the terminal and the report both say of a study: its key measures, their means, and what to beware of."""

import math
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from benchkit._config.defaults import defaults_first
from benchkit._contracts.labelled import LABEL
from benchkit._study.caveats import some

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

Z = 1.96
"""Intervals are 95%."""
MOST_SCENARIOS = 120
"""A study with more is shown by its means, and not scenario by scenario."""
HUGE = 1e7
"""A value from here on is written with an exponent, as a mean squared error in large units needs."""
_MOST_MEASURES = 12
_NEARLY_ALL = 0.9
_LOPSIDED_VALUE = 20
_LOPSIDED_ERROR = 10


def key_measures(study: "StudyReader") -> list[str]:
    """The headline measures, and the first of each metric that came from a file or a notebook."""
    measures = study.measures
    own = {metric.name for metric in study.metrics if metric.origin == "python" or metric.origin.endswith(".py")}
    firsts = measures[measures.metric.isin(own)].drop_duplicates("metric")
    chosen = [*measures.dropna(subset="headline").sort_values("headline").measure, *firsts.measure]
    chosen = chosen or [names[0] for names in leading_measures(study).values()]
    return list(dict.fromkeys(chosen or measures.measure))[:_MOST_MEASURES]


def labelled_measures(study: "StudyReader") -> dict[str, list[str]]:
    """By a metric's label, the measures that are called LABEL.NAME. A metric that holds metrics has dozens."""
    found: dict[str, list[str]] = defaultdict(list)
    for metric in study.metrics:
        label = metric.options.get(LABEL, metric.name)
        found[label] += [record.measure for record in metric.measures if record.measure.startswith(f"{label}.")]
    return {label: list(dict.fromkeys(names)) for label, names in found.items() if names}


def leading_measures(study: "StudyReader") -> dict[str, list[str]]:
    """Of `labelled_measures`, those that stand for the rest: for each column, the first that says what is good."""
    leading = {}
    for label, names in labelled_measures(study).items():
        by_column: dict[str, str] = {}
        for record in sorted((study.measure_records[name] for name in names), key=lambda record: record.best is None):
            by_column.setdefault(record.column, record.measure)
        leading[label] = list(by_column.values())
    return leading


def with_error(value: float, error: float, column: Iterable[float] = ()) -> str:
    """`column` holds the errors above and below it, so that all get the digits that the smallest needs."""
    if not math.isfinite(value):
        return "-"
    visible = [each for each in (error, *column) if each > 5e-6]
    smallest = min(visible, default=1)
    if abs(value) >= HUGE or (not visible and _is_in_small_units(value, error)):
        of_value, of_error = ".3e", ".1e"
    elif abs(value) >= 100:
        of_value = of_error = f".{(smallest < 0.95) + (smallest < 0.095)}f"
    else:
        of_value = of_error = f".{3 + (smallest < 0.00095) + (smallest < 0.00005)}f"
    return f"{value:{of_value}} ({error:{of_error}})" if math.isfinite(error) else f"{value:{of_value}}"


def _is_in_small_units(value: float, error: float) -> bool:
    """Whether three decimals would hide a value that is neither a constant nor 0 but for rounding."""
    if not math.isfinite(error):
        return 1e-12 < abs(value) < 0.0005
    is_constant = error <= 1e-9 * abs(value)
    is_zero = abs(value) <= 5 * error <= 1e-12
    return abs(value) < 0.1 and not (is_constant or is_zero)


@dataclass(frozen=True)
class Mean:
    """One method's values of a measure, averaged over scenarios."""

    value: float
    mcse: float
    decided_by: str = ""
    """The scenario whose extreme value or error swamps the others', if there is one."""

    @classmethod
    def of(cls, values: ArrayLike, errors: ArrayLike, streams: Mapping[str, int]) -> "Mean":
        """`streams` is from `streams_of`, in the order of the values."""
        own, spread = np.asarray(values, dtype=float), np.asarray(errors, dtype=float)
        sizes, error = np.abs(own), error_of_mean(spread, list(streams.values()))
        usual_error = np.quantile(spread[spread > 1e-12], 0.5, method="lower") if error > 1e-9 else np.inf
        decided_by = ""
        if sizes.max() > _LOPSIDED_VALUE * max(np.quantile(sizes, 0.5, method="lower"), 1):
            decided_by = list(streams)[sizes.argmax()]
        elif np.linalg.norm(spread) > _LOPSIDED_ERROR * usual_error * math.sqrt(len(own)):
            decided_by = list(streams)[spread.argmax()]
        return cls(float(own.mean()), error, decided_by)

    def text(self, column: Iterable[float] = ()) -> str:
        """With its error, and a star that `lopsided_note` explains."""
        return "*" * bool(self.decided_by) + with_error(self.value, self.mcse, column)


def error_of_mean(errors: ArrayLike, streams: ArrayLike) -> float:
    """Errors of scenarios that share their stream of samples are added, which bounds that of their sum."""
    spread = np.asarray(errors, dtype=float)
    return float(np.linalg.norm(np.bincount(np.asarray(streams), weights=spread))) / len(spread)


def streams_of(study: "StudyReader", scenarios: Iterable[str]) -> dict[str, int]:
    """A number for each scenario, which is the same for those that draw from the same random streams."""
    numbers: dict[str, int] = {}
    return {label: numbers.setdefault(study.records[label].stream, len(numbers)) for label in scenarios}


def lopsided_note(deciding: Iterable[str]) -> list[str]:
    """The footnote to the means that are marked with a star, from their `decided_by`."""
    scenarios = list(dict.fromkeys(filter(None, deciding)))
    note = "* A few scenarios with extreme values decide this mean or its error, above all {}. See summary.csv."
    return [note.format(some(scenarios))] if scenarios else []


def comparable(cells: pd.DataFrame) -> tuple[pd.DataFrame, pd.DataFrame]:
    """One measure's values and errors, with scenarios down and methods across, and no value missing.

    A few scenarios are dropped for the sake of a method that lacks them. A method that lacks many is dropped itself.
    """
    rows, scenarios = pd.factorize(cells.scenario)
    columns, methods = pd.factorize(cells.method)
    both = np.full((2, len(scenarios), len(methods)), np.nan)
    both[:, rows, columns] = cells.value.to_numpy(float), cells.mcse.to_numpy(float)
    present = ~np.isnan(both[0])
    kept = present.sum(axis=0) >= _NEARLY_ALL * len(scenarios)
    shared = present[:, kept].all(axis=1)
    values, errors = (pd.DataFrame(part[shared][:, kept], scenarios[shared], methods[kept]) for part in both)
    return values, errors


def measure_table(
    study: "StudyReader",
    cells: pd.DataFrame,
    scenarios: Sequence[str],
    methods: Iterable[str],
    measures: Sequence[str] = (),
) -> tuple[dict[str, dict[str, str]], list[str]]:
    """The text of each key measure for each method, as a mean over the scenarios, and the notes that go with it.

    With `measures`, it is of those instead.
    """
    cells = cells[cells.scenario.isin(scenarios) & cells.value.notna()]
    titles, methods = titles_of(study), list(methods)
    columns, deciding, fewer = {}, [], defaultdict(list)
    no_value, no_mean = [], defaultdict(list)
    for measure in measures or key_measures(study):
        own = cells[cells.measure == measure]
        values, errors = comparable(own)
        if own.empty and _is_expected(study, measure):
            no_value.append(titles[measure])
        if patchy := set(own.method) - set(() if values.empty else values.columns):
            no_mean[some(list(defaults_first("methods", patchy)))].append(titles[measure])
        if values.empty:
            continue
        streams = streams_of(study, values.index)
        means = {method: Mean.of(values[method], errors[method], streams) for method in values}
        column = [mean.mcse for mean in means.values()]
        columns[measure] = {method: means[method].text(column) if method in means else "-" for method in methods}
        deciding += [mean.decided_by for mean in means.values()]
        if len(values) < len(scenarios):
            fewer[len(values)].append(titles[measure])
    notes = [
        f"{', '.join(names)}: over the {number:,} of {len(scenarios):,} scenarios in which these methods have a value."
        for number, names in fewer.items()
    ]
    notes += [
        f"{', '.join(names)}: no mean for {whose}, as too many scenarios lack a value. See summary.csv."
        for whose, names in no_mean.items()
    ]
    if no_value:
        notes.append(f"{', '.join(no_value)}: left out where no method has a value.")
    return columns, [*lopsided_note(deciding), *notes, *design_caveats(study, columns, scenarios)]


def _is_expected(study: "StudyReader", measure: str) -> bool:
    """A paired measure has no value in any run without the other method, so it is missed only if it was asked for."""
    return bool(study.manifest.key_measures) or study.measure_records[measure].paired_with is None


def titles_of(study: "StudyReader") -> dict[str, str]:
    return dict(zip(study.measures.measure, study.measures.title, strict=True))


def design_caveats(study: "StudyReader", measures: Collection[str], scenarios: Iterable[str]) -> list[str]:
    """What the scenarios' designs want said wherever these measures are shown."""
    columns = dict.fromkeys(study.measures.column[study.measures.measure.isin(list(measures))])
    caveats = (study.records[label].caveats for label in scenarios)
    return list(dict.fromkeys(own[column] for own in caveats for column in columns if column in own))


class Outdated:
    """The results that a fresh run would not give, among those of some scenarios."""

    def __init__(self, study: "StudyReader", scenarios: Iterable[str] | None = None) -> None:
        among = set(study.records if scenarios is None else scenarios)
        self.reasons = {cell: reason for cell, reason in study.outdated.items() if cell[0] in among}
        self.methods = defaults_first("methods", (method for _, method in self.reasons))

    def label(self, method: str, shown_as: str = "") -> str:
        """The method's label, with its mark if it needs one."""
        return f"{shown_as or method} (outdated)" if method in self.methods else shown_as or method

    def flagged(self, table: pd.DataFrame) -> pd.DataFrame:
        """A table with a `method` column, and if any of its rows are outdated, a further column that says why."""
        if not self.reasons or "method" not in table or "outdated" in table:
            return table
        anywhere = {method: reason for (_, method), reason in self.reasons.items()}
        reasons = []
        for line in table.filter(["scenario", "method", "baseline"]).to_dict("records"):
            methods = line["method"], line.get("baseline")
            own = (
                self.reasons.get((line["scenario"], it)) if "scenario" in line else anywhere.get(it) for it in methods
            )
            reasons.append(next(filter(None, own), ""))
        return table.assign(outdated=reasons) if any(reasons) else table
