"""Box plots over the replicates."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np

import benchkit
from benchkit_plugins.figures.replicates import SLOPE_LIMITS, by_method, specks

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

HALF_HEIGHT = 0.33


class SlopeBoxes(benchkit.Figure):
    """Calibration slope over the replicates.

    A box spans the quartiles, with the method's marker at the median. Whiskers reach at most 1.5 boxes further on the
    logarithmic axis. Slopes beyond 0.1 and 10 are drawn at those limits.
    """

    name = "slope_boxes"
    per = "series"

    def draw(self, canvas: benchkit.Canvas) -> None:
        slopes, methods = _values(canvas, "calibration_slope")
        if not slopes:
            return
        label = "Calibration slope, limited to 0.1–10. On the right, the RMSD of its logarithm"
        panels = canvas.panels([canvas.heading(scenario) for scenario in slopes], x_label=label, rows=methods)
        panels[0].set(xscale="log", xlim=(0.085, 55))
        panels[0].set_xticks([0.1, 0.3, 1, 3, 10])
        summary = canvas.study.summary
        rmsd = summary[summary["measure"] == "log_slope_rmsd"].dropna(subset="value")
        for axes, (scenario, values) in zip(panels, slopes.items(), strict=True):
            axes.axvline(1, color="#555555", linewidth=0.6, zorder=0.5)
            _boxes(canvas, axes, methods, values, SLOPE_LIMITS, log=True)
            for row in rmsd[(rmsd["scenario"] == scenario) & rmsd["method"].isin(methods)].itertuples():
                axes.text(50, methods.index(row.method), f"{row.value:.2f}", ha="right", va="center", size=6)


class CStatisticBoxes(benchkit.Figure):
    """c-statistic over the replicates.

    A box spans the quartiles, with the method's marker at the median. Whiskers reach at most 1.5 boxes further.
    Values below 0.5 are drawn at 0.5.
    """

    name = "c_statistic_boxes"
    per = "series"

    def draw(self, canvas: benchkit.Canvas) -> None:
        scores, methods = _values(canvas, "c_statistic")
        if not scores:
            return
        titles = [canvas.heading(scenario) for scenario in scores]
        panels = canvas.panels(titles, x_label="c-statistic, limited to 0.5–1", rows=methods)
        everything = np.concatenate([own for values in scores.values() for own in values.values()]).clip(0.5, 1)
        margin = 0.05 * np.ptp(everything) or 0.01
        panels[0].set_xlim(everything.min() - margin, everything.max() + margin)
        for axes, values in zip(panels, scores.values(), strict=True):
            _boxes(canvas, axes, methods, values, (0.5, 1.0), log=False)


def _values(canvas: benchkit.Canvas, column: str) -> "tuple[dict[str, dict[str, pd.Series]], list[str]]":
    """The values by scenario and method, and the methods that have any."""
    found = {scenario: values for scenario in canvas.scenarios if (values := by_method(canvas, scenario, column))}
    return found, [method for method in canvas.methods if any(method in values for values in found.values())]


def _boxes(
    canvas: benchkit.Canvas,
    axes: "Axes",
    rows: list[str],
    values: "Mapping[str, pd.Series]",
    limits: tuple[float, float],
    log: bool,
) -> None:
    """In a few collections, since `Axes.boxplot` makes seven artists a box."""
    from matplotlib.collections import LineCollection, PolyCollection
    from matplotlib.colors import to_rgba

    boxes, whiskers, colors, far_x, far_y = [], [], [], [], []
    for method, own in values.items():
        row, style, shown = rows.index(method), canvas.style(method), own.to_numpy(float).clip(*limits)
        lower, median, upper = np.quantile(own.to_numpy(float), [0.25, 0.5, 0.75]).clip(*limits)
        if log:
            inside = (shown >= lower * (lower / upper) ** 1.5) & (shown <= upper * (upper / lower) ** 1.5)
        else:
            inside = (shown >= lower - 1.5 * (upper - lower)) & (shown <= upper + 1.5 * (upper - lower))
        top, bottom = row - HALF_HEIGHT, row + HALF_HEIGHT
        boxes.append([(lower, top), (upper, top), (upper, bottom), (lower, bottom)])
        whiskers.append([(shown[inside].min(initial=lower), row), (lower, row)])
        whiskers.append([(upper, row), (shown[inside].max(initial=upper), row)])
        colors.append(style["color"])
        far_x += list(shown[~inside])
        far_y += [row] * int((~inside).sum())
        style.update(linestyle="none", label="_", markersize=3)
        axes.plot([median], [row], gid=method, scalex=False, scaley=False, **style)
    fills = [to_rgba(color, 0.22) for color in colors]
    axes.add_collection(PolyCollection(boxes, facecolors=fills, edgecolors=colors, linewidths=0.6), False)
    axes.add_collection(LineCollection(whiskers, colors=list(np.repeat(colors, 2)), linewidths=0.6), False)
    specks(axes, far_x, far_y, 1.1, color="#777777", zorder=0.8)
