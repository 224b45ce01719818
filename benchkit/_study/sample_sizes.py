"""For a sweep over sample sizes, the smallest at which each method reaches a measure's goal.

Each size is judged by the rules in `judging.py`. This needs only the stored summaries, and so no plugin.
"""

import os
import re
from collections import defaultdict
from collections.abc import Collection, Mapping, Sequence
from importlib.resources import files
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from benchkit._config.literals import labelled
from benchkit._contracts.size import SIZES
from benchkit._frozen.digest import digest
from benchkit._store.records import ScenarioRecord
from benchkit._study.judging import LEAST_FITTED, bound_for
from benchkit._study.overview import Z, with_error

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

COLUMNS = [
    *("series", "method", "measure", "goal", "sample_size", "value", "mcse", "n", "not_fitted"),
    *("largest_tried", "scenarios", "clear_size", "verdict"),
]
CLEAR, WITHIN_NOISE, NOT_REACHED, NOT_FITTED = "clearly reached", "within noise", "not reached", "could not be fitted"


def sample_sizes(
    records: Mapping[str, ScenarioRecord], summary: pd.DataFrame, status: pd.DataFrame, measures: pd.DataFrame
) -> pd.DataFrame:
    """`value` to `not_fitted` are those at the size found, or at the largest tried where none reached the goal."""
    return _answers(_series(records), records, summary, status, measures)


def asked_sizes(study: "StudyReader", scenarios: Collection[str]) -> pd.DataFrame:
    """The answers for these scenarios' series, where it was the user who varied the size.

    A packaged design has sizes of its own, among other factors, and a study with its own key measures has its own
    question.
    """
    records, measures, wanted = study.records, study.measures, set(scenarios)
    if study.manifest.key_measures:
        measures = measures[measures.headline.notna()]
    series = _series(records) if len(records) > 1 and measures.goal.notna().any() else {}
    asked = {
        name: labels
        for name, labels in series.items()
        if (shown := len(wanted.intersection(labels)))
        and (shown == len(wanted) > 1 or any(_has_users_size(records[label]) for label in labels))
    }
    return _answers(asked, records, study.summary, study.status, measures)


def _in_words(line: Any) -> tuple[str, str]:
    """A row's two answers: the smallest size that reaches the goal, and the smallest that clearly does."""
    star = "*" if _is_near(line) else ""
    if pd.isna(line.sample_size):
        return star + line.verdict, "-"
    clear = f"{line.clear_size:,.0f}" if pd.notna(line.clear_size) else f"none up to {line.largest_tried:,.0f}"
    return f"{star}{line.sample_size:,.0f}", clear


def _is_near(line: Any) -> bool:
    """A value just short of the goal is as uncertain as one just past it."""
    return bool(
        line.verdict == WITHIN_NOISE or (line.verdict == NOT_REACHED and abs(line.value - line.goal) < Z * line.mcse)
    )


def list_of(answers: pd.DataFrame, methods: Sequence[str]) -> pd.DataFrame:
    """One series, with a row for each method."""
    lines, rows = {line.method: line for line in answers.itertuples()}, []
    for line in (lines[method] for method in methods if method in lines):
        first, clear = _in_words(line)
        rows.append([line.method, first, with_error(line.value, line.mcse), f"{line.not_fitted:,}", clear])
    return pd.DataFrame(
        rows, columns=["method", "sample size", "value there", "not fitted there", "clearly reached at"]
    )


def grid_of(answers: pd.DataFrame, rows: str, methods: Sequence[str]) -> pd.DataFrame:
    """Several series down and the methods across. The clear size follows in brackets where it is another."""
    texts = [
        "{} ({})".format(*_in_words(line)) if line.verdict == WITHIN_NOISE else _in_words(line)[0]
        for line in answers.itertuples()
    ]
    grid = answers.assign(text=texts).pivot(index=rows, columns="method", values="text")
    return grid.loc[answers[rows].unique(), [method for method in methods if method in grid]].fillna("-")


def explanation(answers: pd.DataFrame) -> list[str]:
    """The sentences that these rows need under them."""
    verdicts, near = set(answers.verdict), any(map(_is_near, answers.itertuples()))
    largest = "at any size tried"
    if answers.largest_tried.nunique() == 1:
        largest = f"up to {answers.largest_tried.iloc[0]:,.0f} rows"
    bracket = " In brackets is the smallest size that clearly reaches it." if answers.series.nunique() > 1 else ""
    sentences = {
        f"* Within Monte Carlo noise of the goal: the 95% interval holds it.{bracket}": near,
        f"Not reached: the goal is not met {largest}.": NOT_REACHED in verdicts,
        "Could not be fitted: too many samples had no fit, even at the largest size.": NOT_FITTED in verdicts,
        "A sample that could not be fitted counts as a miss.": answers.not_fitted.any(),
    }
    return [sentence for sentence, applies in sentences.items() if applies]


def with_misses(cells: pd.DataFrame, status: pd.DataFrame, measure: Any) -> pd.DataFrame:
    """One measure's rows of the summary, with each sample that could not be fitted counted as a miss.

    `measure` is a row of `Study.measures`. A share is taken over all the samples. Any other measure has no value to
    give a miss, so it reaches its goal only where at most 1 sample in 20 was one.

    Three columns are added. `reached` says that the goal is met, `clear` that it is met beyond Monte Carlo noise, and
    `blocked` that it is the misses that keep it from being met.
    """
    bound = bound_for(measure.goal, measure.best)
    cells = cells.merge(status[["scenario", "method"]].assign(not_fitted=status.excluded + status.failed))
    value, error, fitted, misses = (cells[name].to_numpy(float) for name in ("value", "mcse", "n", "not_fitted"))
    drawn = fitted + misses
    reached_if_fitted = bound.margin(value) >= 0
    with np.errstate(all="ignore"):
        if measure.kind == "share":
            value = np.where(misses > 0, bound.hits(np.nan_to_num(value * fitted).round(), misses) / drawn, value)
            error = np.where(misses > 0, np.sqrt(value * (1 - value) / (drawn - 1)), error)
            # The error at the goal itself, as in Wilson's interval: five hits in five show no error of their own.
            noise = Z * np.sqrt(bound.target * (1 - bound.target) / drawn)
            reached = bound.margin(value) >= 0
            too_many_misses = misses / drawn > (1 - bound.target if bound.at_least else bound.target)
        else:
            # Replicates that are all alike show no error, which does not make their value certain.
            noise = Z * np.where(error > 0, error, np.inf)
            reached = reached_if_fitted & (fitted / drawn >= LEAST_FITTED)
            too_many_misses = misses > fitted
    return cells.assign(
        value=value,
        mcse=error,
        reached=reached,
        clear=reached & (bound.margin(value) >= noise),
        blocked=~reached & (reached_if_fitted | too_many_misses),
    )


def _answers(
    series: Mapping[str, list[str]],
    records: Mapping[str, ScenarioRecord],
    summary: pd.DataFrame,
    status: pd.DataFrame,
    measures: pd.DataFrame,
) -> pd.DataFrame:
    series_of = {label: name for name, labels in series.items() for label in labels}
    lines: dict[str, list[list[Any]]] = {name: [] for name in series}
    for measure in measures[measures.goal.notna()].itertuples() if series else ():
        own = summary[summary.measure == measure.measure]
        groups = defaultdict(list)
        for cell in with_misses(own, status, measure).itertuples():
            if cell.scenario in series_of and cell.n + cell.not_fitted:
                groups[series_of[cell.scenario], cell.method].append(cell)
        for (name, method), cells in groups.items():
            cells.sort(key=lambda cell: records[cell.scenario].sample_size)
            sizes = [records[cell.scenario].sample_size for cell in cells]
            reached = [(size, cell) for size, cell in zip(sizes, cells, strict=True) if cell.reached]
            size, shown = reached[0] if reached else (np.nan, cells[-1])
            clear = next((size for size, cell in reached if cell.clear), np.nan)
            short = NOT_FITTED if shown.blocked else NOT_REACHED
            verdict = CLEAR if shown.clear else WITHIN_NOISE if shown.reached else short
            found = [size, shown.value, shown.mcse, shown.n, shown.not_fitted, sizes[-1]]
            labels = tuple(cell.scenario for cell in cells)
            lines[name].append([name, method, measure.measure, measure.goal, *found, labels, clear, verdict])
    return pd.DataFrame([line for own in lines.values() for line in own], columns=COLUMNS)


def _has_users_size(record: ScenarioRecord) -> bool:
    packaged = record.config and (files("benchkit_conf") / "scenario" / f"{record.config}.yaml").is_file()
    return not packaged or _without_size(record.overrides, record) != record.overrides


def _series(records: Mapping[str, ScenarioRecord]) -> dict[str, list[str]]:
    """Scenarios that differ in nothing but size, under a name for what they share."""
    groups = defaultdict(list)
    for label, record in records.items():
        groups[digest(record.generator.name, _without_size(record.generator.options, record))].append(label)
    series: dict[str, list[str]] = {}
    for labels in groups.values():
        if len({records[label].sample_size for label in labels}) > 1:
            names = [records[label].config or label for label in labels]
            stem = names[0] if len(set(names)) == 1 else re.sub(r"[\d.]*$", "", os.path.commonprefix(names)) + "*"  # noqa: RUF071
            name = labelled(stem, _without_size(records[labels[0]].overrides, records[labels[0]]))
            series[name if name not in series else f"{name} with {labels[0]}"] = labels
    return series


def _without_size(options: Mapping[str, object], record: ScenarioRecord) -> dict[str, object]:
    """A generator that has no option of the usual names gives its size in whichever one equals it."""
    sizes = [key for key in SIZES if key in record.generator.options]
    sizes = sizes or [key for key, value in record.generator.options.items() if value == record.sample_size]
    return {key: value for key, value in options.items() if key not in sizes}
