"""The curves of a validation, apparent and corrected."""

from itertools import cycle
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

import benchkit
from benchkit_plugins.outcomes.risks import Floats
from benchkit_plugins.validation.curves import CalibrationCurve, Curve, DecisionCurve, Part
from benchkit_plugins.validation.metric import EVENT_RATE

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

APPARENT_LOOK: dict[str, Any] = {"color": "#000000", "linestyle": (0, (3, 1.5)), "linewidth": 0.9, "zorder": 3}
CORRECTED_COLORS = ("#D55E00", "#0072B2", "#009E73", "#CC79A7")
REFERENCE_LOOK: dict[str, Any] = {"color": "#999999", "linewidth": 0.6, "zorder": 1}


class StoredCurve(NamedTuple):
    """One method's curve."""

    places: Floats
    apparent: Floats
    corrected: dict[str, Floats]
    """By the label of the estimate."""

    def within(self, low: float, high: float) -> "StoredCurve":
        """A smoother or a correction can overshoot what is possible."""
        corrected = {label: values.clip(low, high) for label, values in self.corrected.items()}
        return StoredCurve(self.places, self.apparent.clip(low, high), corrected)


class CalibrationFigure(benchkit.Figure):
    """Calibration curve.

    The mean outcome against the prediction, smoothed by lowess, for the middle 95% of the predictions. The corrected
    curve is what to expect in new patients. Where it is flatter than the diagonal, the predictions are too extreme.
    """

    name = "validation_calibration"
    per = "scenario"

    def draw(self, canvas: benchkit.Canvas) -> None:
        rows = _current_rows(canvas)
        if not (curves := _curves(rows, CalibrationCurve)):
            return
        are_risks = _event_rate(rows) is not None
        if are_risks:
            curves = {method: curve.within(0, 1) for method, curve in curves.items()}
        x_label, y_label = ("Predicted risk", "Observed risk") if are_risks else ("Prediction", "Mean outcome")
        panels = canvas.panels(list(curves), x_label=x_label, y_label=y_label)
        everything = np.hstack([(*own[:2], *own.corrected.values()) for own in curves.values()], dtype=float)
        low, high = np.nanmin(everything), np.nanmax(everything)
        limits = low - 0.04 * (high - low), high + 0.04 * (high - low)
        panels[0].set(xlim=limits, ylim=limits)
        for axes in panels:
            axes.plot(limits, limits, label="perfect calibration", **REFERENCE_LOOK)
        _draw(panels, curves)


class DecisionFigure(benchkit.Figure):
    """Decision curve.

    The net benefit of treating those whose risk is at least a threshold. A model is of use at the thresholds where
    its corrected curve is above both treating all and treating none.
    """

    name = "validation_decision"
    per = "scenario"

    def draw(self, canvas: benchkit.Canvas) -> None:
        rows = _current_rows(canvas)
        if not (curves := _curves(rows, DecisionCurve)) or (rate := _event_rate(rows)) is None:
            return
        panels = canvas.panels(list(curves), x_label="Threshold of risk", y_label="Net benefit")
        thresholds = next(iter(curves.values())).places
        panels[0].set(xlim=(-0.03 * thresholds[-1], 1.03 * thresholds[-1]), ylim=(-0.25 * rate, 1.05 * rate))
        treat_all = rate - (1 - rate) * thresholds / (1 - thresholds)
        for axes in panels:
            axes.plot(thresholds, treat_all, label="treat all", **REFERENCE_LOOK)
            axes.axhline(0, label="treat none", linestyle=":", **REFERENCE_LOOK)
        _draw(panels, curves)


def _current_rows(canvas: benchkit.Canvas) -> "pd.DataFrame | None":
    """The row of each method that is not outdated, by its label. None for a simulation."""
    (scenario,), study = canvas.scenarios, canvas.study
    status = study.status[study.status["scenario"] == scenario]
    if status["wanted"].max() != 1:
        return None
    rows = study.rows(scenario).set_index("method")
    current = set(status["method"][status["outdated"] == ""]).intersection(rows.index)
    return rows.loc[[method for method in canvas.methods if method in current]]


def _curves(rows: "pd.DataFrame | None", curve: type[Curve]) -> dict[str, StoredCurve]:
    """By method, for those that have this curve."""
    if rows is None:
        return {}
    first = "." + curve.columns_of("at")[0]
    found = {}
    for method, row in rows.iterrows():
        labels = [name.removesuffix(first) for name in row.dropna().index if name.endswith(first)]
        if labels:
            places, apparent = _part(row, labels[0], curve, "at"), _part(row, labels[0], curve, "apparent")
            corrected = {label: _part(row, label, curve, "estimate") for label in labels}
            found[str(method)] = StoredCurve(places, apparent, corrected)
    return found


def _part(row: "pd.Series", label: str, curve: type[Curve], part: Part) -> Floats:
    values: Floats = row[[f"{label}.{column}" for column in curve.columns_of(part)]].to_numpy(float)
    return values


def _event_rate(rows: "pd.DataFrame | None") -> float | None:
    """None for an outcome that has no risks."""
    rates = np.empty(0) if rows is None else rows.filter(like=f".{EVENT_RATE}").to_numpy(float)
    return float(np.nanmax(rates)) if np.isfinite(rates).any() else None


def _draw(panels: "list[Axes]", curves: dict[str, StoredCurve]) -> None:
    labels = dict.fromkeys(label for curve in curves.values() for label in curve.corrected)
    colors = dict(zip(labels, cycle(CORRECTED_COLORS)))
    for axes, curve in zip(panels, curves.values(), strict=True):
        axes.plot(curve.places, curve.apparent, label="apparent", **APPARENT_LOOK)
        for label, values in curve.corrected.items():
            axes.plot(curve.places, values, label=f"corrected by {label}", color=colors[label], linewidth=1.2)
