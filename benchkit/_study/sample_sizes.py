"""The smallest sample size at which each method reaches a measure's goal."""

import os
import re
from collections import defaultdict
from collections.abc import Mapping

import numpy as np
import pandas as pd

from benchkit._config.literals import labelled
from benchkit._digest import digest
from benchkit._store.manifest import ScenarioRecord

COLUMNS = [
    "series",
    "method",
    "measure",
    "goal",
    "sample_size",
    "value",
    "mcse",
    "n",
    "not_fitted",
    "largest_tried",
    "scenarios",
]
_SIZE_OPTIONS = ("sample_size", "events", "epv")


def sample_sizes(
    records: Mapping[str, ScenarioRecord], summary: pd.DataFrame, status: pd.DataFrame, measures: pd.DataFrame
) -> pd.DataFrame:
    """`value` to `not_fitted` are those at the size found, or at the largest tried where none reached the goal."""
    summary = summary.merge(status.assign(not_fitted=status.excluded + status.failed), on=["scenario", "method"])
    lines = []
    for name, labels in _series(records).items():
        for measure in measures[measures.goal.notna()].itertuples():
            cells = summary[summary.scenario.isin(labels) & (summary.measure == measure.measure)]
            cells = cells.assign(rows=[records[label].sample_size for label in cells.scenario])
            for method, own in cells.groupby("method", sort=False):
                own = own.sort_values("rows", kind="stable")
                reached = own[own.value <= measure.goal if measure.best == "low" else own.value >= measure.goal]
                shown = reached.iloc[0] if len(reached) else own.iloc[-1]
                size = shown.rows if len(reached) else np.nan
                found = [size, shown.value, shown.mcse, shown.n, shown.not_fitted, own.rows.max(), tuple(own.scenario)]
                lines.append([name, method, measure.measure, measure.goal, *found])
    return pd.DataFrame(lines, columns=COLUMNS)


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
    sizes = [key for key in _SIZE_OPTIONS if key in record.generator.options]
    sizes = sizes or [key for key, value in record.generator.options.items() if value == record.sample_size]
    return {key: value for key, value in options.items() if key not in sizes}
