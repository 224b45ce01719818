"""What shrinkage did to each replicate's calibration slope."""

import numpy as np

import benchkit
from benchkit_plugins.figures.replicates import SLOPE_LIMITS, by_method, specks

UNSHRUNK = "ml"


class ShrunkAgainstML(benchkit.Figure):
    """Each method's slope against that of maximum likelihood.

    A dot is one replicate. On the dashed diagonal the method changed nothing, and the solid lines mark the ideal slope.
    Where the slope of ml is above 1, no shrinkage was needed. Slopes beyond 0.1 and 10 are drawn at those limits.
    """

    name = "slope_against_ml"
    per = "scenario"

    def draw(self, canvas: benchkit.Canvas) -> None:
        slopes = by_method(canvas, canvas.scenarios[0], "calibration_slope")
        if UNSHRUNK not in slopes:
            return
        ml = slopes.pop(UNSHRUNK)
        pairs = {
            method: np.array(ml.align(own, join="inner"), dtype=float).clip(*SLOPE_LIMITS)
            for method, own in slopes.items()
        }
        pairs = {method: pair for method, pair in pairs.items() if pair.size}
        if not pairs:
            return
        panels = canvas.panels(
            list(pairs), x_label="Calibration slope of ml", y_label="Calibration slope of the method"
        )
        everything = np.hstack([[[0.9, 1.1], [0.9, 1.1]], *pairs.values()])
        low, high = everything.min(axis=1), everything.max(axis=1)
        margin = (high / low) ** 0.05
        x_limits, y_limits = zip(low / margin, high * margin, strict=True)
        panels[0].set(xscale="log", yscale="log", xlim=x_limits, ylim=y_limits)
        for axes, (x, y) in zip(panels, pairs.values(), strict=True):
            size, above = 1.5 if len(x) > 200 else 2.4, x > 1
            specks(axes, x[~above], y[~above], size, color="#333333", alpha=0.6)
            specks(axes, x[above], y[above], size, color="#E69F00")
            axes.plot([*x_limits, np.nan, 1, 1], [1, 1, np.nan, *y_limits], color="#555555", linewidth=0.5)
            axes.plot(x_limits, x_limits, color="#555555", linewidth=0.5, linestyle="--")
        panels[0].plot([], [], "o", color="#333333", markersize=2.5, label="slope of ml at most 1")
        panels[0].plot([], [], "o", color="#E69F00", markersize=2.5, label="slope of ml above 1")
