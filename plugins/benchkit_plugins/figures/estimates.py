"""Estimates of performance against the performance that they estimate."""

from typing import TYPE_CHECKING

import numpy as np

import benchkit
from benchkit_plugins.estimates.estimate import TRUE
from benchkit_plugins.figures.replicates import specks
from benchkit_plugins.outcomes.risks import Floats

if TYPE_CHECKING:
    import pandas as pd

MOST_REPLICATES = 300
TAIL = 0.01
"""The share of the values at each end that may not stretch an axis."""


class EstimatesAgainstTruth(benchkit.Figure):
    """Each estimate against the truth.

    A dot is one model, for the first 300 replicates. On the diagonal the estimate is right. A cloud that lies beside
    the diagonal is biased, and one that does not rise with it says little about the single model. The outermost 1% of
    the values may be drawn at the edge.
    """

    name = "estimates_against_truth"
    per = "scenario"

    def draw(self, canvas: benchkit.Canvas) -> None:
        if not canvas.study.measures["column"].str.contains(r"\.[A-Za-z]").any():  # spares reading the rows
            return
        rows = canvas.study.rows(canvas.scenarios[0])
        rows = rows[rows["replicate"] < MOST_REPLICATES]
        columns = [name.removesuffix(TRUE) for name in rows if name.endswith(TRUE) and name.removesuffix(TRUE) in rows]
        pairs = {column: found for column in columns if (found := _pairs(canvas, rows, column))}
        if not pairs:
            return
        titles = [column.replace(".", ", ", 1) for column in pairs]
        panels = canvas.panels(titles, x_label="True value", y_label="Estimate", shared=False)
        for axes, (column, by_method) in zip(panels, pairs.items(), strict=True):
            # The estimates of one metric get the same axes, so that they can be compared.
            alike = [own for other, own in pairs.items() if other.partition(".")[2] == column.partition(".")[2]]
            limits = _limits(np.hstack([pair for own in alike for pair in own.values()]))
            axes.set(xlim=limits, ylim=limits)
            axes.plot(limits, limits, color="#555555", linewidth=0.5)
            for method, pair in by_method.items():
                truth, estimate = pair.clip(*limits)
                specks(axes, truth, estimate, 1.8, color=canvas.style(method)["color"], alpha=0.55, gid=method)
        for method in canvas.methods:
            if any(method in by_method for by_method in pairs.values()):
                panels[0].plot([], [], "o", color=canvas.style(method)["color"], markersize=2.5, label=method)


def _pairs(canvas: benchkit.Canvas, rows: "pd.DataFrame", column: str) -> dict[str, Floats]:
    """By method, the true values in a first row and the estimates in a second."""
    both = rows[[column + TRUE, column]].to_numpy(float)
    complete = np.isfinite(both).all(axis=1)
    found = {method: both[complete & (rows["method"] == method).to_numpy()].T for method in canvas.methods}
    return {method: pair for method, pair in found.items() if pair.size}


def _limits(values: Floats) -> tuple[float, float]:
    low, high = np.quantile(values, [TAIL, 1 - TAIL])
    margin = 0.1 * (high - low) or 0.01
    return low - margin, high + margin
