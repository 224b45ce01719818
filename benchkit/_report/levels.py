"""The picture of a measure in a study with too many scenarios to draw: its average at each level of each factor."""

import numpy as np
import pandas as pd

from benchkit._report import charts
from benchkit._report.factors import Factors, in_order, level_text, title
from benchkit._report.sheet import Sheet
from benchkit._study.overview import Mean, Z, comparable, error_of_mean, streams_of
from benchkit._study.reader import StudyReader

MOST_LEVELS = 10
"""A factor with more has its neighbouring levels pooled."""


def averages(study: StudyReader, factors: Factors, cells: pd.DataFrame) -> pd.DataFrame:
    """A row for each factor, level and method. Medians, with no error, where a few scenarios would decide the means."""
    values, errors = comparable(cells)
    lines = []
    if not values.empty:
        streams = streams_of(study, values.index)
        lopsided = any(Mean.of(values[method], errors[method], streams).decided_by for method in values)
        codes = np.array(list(streams.values()))
        levels = zip(*(factors.levels[label] for label in values.index), strict=True)
        for factor, own in zip(factors.names, levels, strict=True):
            for level, rows in _groups(factor, own).items():
                for method, part, spread in zip(
                    values, values.to_numpy()[rows].T, errors.to_numpy()[rows].T, strict=True
                ):
                    value = (np.median(part), np.nan) if lopsided else (part.mean(), error_of_mean(spread, codes[rows]))
                    lines.append((factor, level, method, *value, "median" if lopsided else "mean"))
    return pd.DataFrame(lines, columns=["factor", "level", "method", "value", "mcse", "average"])


def by_level(sheet: Sheet, table: pd.DataFrame, label: str, reference: float | None) -> None:
    """A row for each level, and for each method a line through the levels of each factor."""
    rows = [level for _, own in table.groupby("factor", sort=False) for level in (*own["level"].unique(), "")][:-1]
    (axes,) = sheet.panels([""], x_label=label, rows=rows)
    scale = charts.fit_axis(sheet, table, reference, axes, "x")
    average = table["average"].iloc[0]
    sheet.footnote = f"Each point is the {average} over the scenarios that have this level. {sheet.footnote}"
    if average == "median":
        sheet.footnote += " A few scenarios with extreme values would decide a mean."
    traces = []
    for method in sheet.methods:
        own = table[table["method"] == method].set_index("level")[["value", "mcse"]].reindex(rows)
        traces.append((method, np.arange(len(rows), dtype=float), own["value"].to_numpy(), Z * own["mcse"].to_numpy()))
    charts.draw_traces(sheet, axes, traces, scale, reference, upright=False)


def _groups(factor: str, levels: tuple[float | str, ...]) -> dict[str, np.ndarray]:
    """Which scenarios have each level, under the level's name."""
    distinct = in_order(levels)
    ranks = {level: rank for rank, level in enumerate(distinct)}
    own, groups = np.array([ranks[level] for level in levels]), {}
    for part in np.array_split(np.arange(len(distinct)), min(len(distinct), MOST_LEVELS)):
        ends = dict.fromkeys(level_text(distinct[rank]) or "none" for rank in part[[0, -1]])
        groups[f"{title(factor)} {' to '.join(ends)}"] = (own >= part[0]) & (own <= part[-1])
    return groups
