"""What methods that wrap another do with it and with its model."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, fields, replace
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Resamples = NDArray[np.int32] | list[Integers]
"""Each resample's row numbers: a matrix, or a list where their lengths may differ."""

ALWAYS_LINEAR = {
    *("ml", "lu", "bu", "ridge", "pml", "lasso", "adaptive_lasso", "garrote", "firth", "elastic_net", "scad", "mcp"),
    *("weighted_fusion", "flac", "fixed_ridge", "local_shrinkage"),
    *("resampled", "recalibrated", "imputed", "stepwise", "tuned"),
}
"""The built-in methods that give a linear model, if any method inside them does."""

_RISK_BOUND = benchkit.Points.RISK_BOUND
_MOST_LEVELS = 4


def events_of(y: Any) -> Floats:
    """1 for each row with the event, whether or not the outcome has times."""
    return np.asarray(getattr(y, "event", y))


def discrete_columns(sample: benchkit.Sample) -> tuple[bool, ...]:
    """For each column, whether the patients have too few different values for a curve. Ask before making up more."""
    if sample.discrete is not None:
        return sample.discrete
    return tuple(len(np.unique(values[~np.isnan(values)])) <= _MOST_LEVELS for values in sample.X.T)


def groups_of(sample: benchkit.Sample) -> Integers:
    """A label for each row, which copies of one patient share."""
    return np.arange(len(sample.y)) if sample.groups is None else sample.groups


def bootstrap_rows(sample: benchkit.Sample, count: int) -> Resamples:
    """The row numbers of `count` bootstrap samples. A patient who is drawn brings all their rows."""
    patient = groups_of(sample)
    n_patients = int(patient.max()) + 1
    draws = sample.rng.integers(n_patients, size=(count, n_patients), dtype=np.int32)
    if n_patients == len(patient):
        return draws
    return [rows_of_patients(patient, drawn) for drawn in draws]


def rows_of_patients(patient: Integers, drawn: Integers) -> Integers:
    """All the rows of each patient in `drawn`, in that order. `patient` has each row's label."""
    n_rows = np.bincount(patient)
    sizes = n_rows[drawn]
    positions = np.repeat(n_rows.cumsum()[drawn] - sizes.cumsum(), sizes) + np.arange(sizes.sum())
    return np.asarray(np.argsort(patient, kind="stable")[positions])


def methods_in(method: benchkit.Method) -> list[benchkit.Method]:
    """A method, and those in its options at any depth."""
    values = [getattr(method, option.name, None) for option in fields(method)]
    items = [item for value in values for item in (value if isinstance(value, tuple | list) else [value])]
    return [method, *(inner for item in items if isinstance(item, benchkit.Method) for inner in methods_in(item))]


def entries_in(setting: Any) -> list[Mapping[str, Any]]:
    """The entry of a method as config writes it, then that of its `base`, and so on. Defaults may be absent."""
    if setting is None:
        return []
    entry = setting if isinstance(setting, Mapping) else {"name": setting}
    return [entry, *entries_in(entry.get("base"))]


def names_in(setting: Any) -> set[str]:
    """The names of those entries."""
    return {str(entry.get("name")) for entry in entries_in(setting)}


def fit_rows(
    sample: benchkit.Sample, method: benchkit.Method, rows: Integers, what: str, stream: int | None = None
) -> Any:
    """The method's model of some rows, which may repeat. `what` names them if they can have none."""
    y = sample.y[rows]
    events = sample.kind.events(y)
    if events is not None and (not events.any() or (events.all() and isinstance(y, np.ndarray))):
        raise benchkit.FitError(f"{what} hold {events.sum():g} events in {len(rows)} rows, so there is no fit")
    return sample.fit(method, sample.X[rows], y, groups=groups_of(sample)[rows], stream=stream)


def chosen_by(model: object) -> dict[str, float]:
    return dict(getattr(model, "chosen", {}))


def scores(model: Any, X: Floats, sample: benchkit.Sample) -> Floats:
    """One column with the model's log odds for each row, its log cumulative hazard, or its mean: as the outcome has."""
    return _scores(model, X, sample.kind.link)


def _scores(model: Any, X: Floats, link: str | None) -> Floats:
    if benchkit.LinearModel.describes(model) and model.link == link:
        return model.linear_predictor(X)[:, None]
    if link == "identity":
        means = np.asarray(model.predict(X), dtype=np.float64)
        if means.shape != (len(X),) or not np.isfinite(means).all():
            raise benchkit.FitError("the inner model must give one finite prediction for each row")
        return means[:, None]
    risk = np.asarray(model.predict_risk(X), dtype=np.float64)
    if risk.shape != (len(X),) or not ((risk >= 0) & (risk <= 1)).all():
        raise benchkit.FitError("the inner model must give one risk within [0, 1] for each row")
    risk = np.clip(risk, _RISK_BOUND, 1 - _RISK_BOUND)[:, None]
    return np.asarray(np.log(-np.log1p(-risk)) if link == "cloglog" else np.log(risk / (1 - risk)))


@dataclass(frozen=True, eq=False)
class Transformed:
    """A model of other columns than those that it is asked about."""

    transform: Callable[[Floats], Floats]
    model: Any
    chosen: Mapping[str, float]

    def predict_risk(self, X: Any) -> Floats:
        return np.asarray(self.model.predict_risk(self.transform(np.asarray(X, dtype=np.float64))))

    def predict(self, X: Any) -> Floats:
        return np.asarray(self.model.predict(self.transform(np.asarray(X, dtype=np.float64))))


def with_chosen(model: Any, chosen: Mapping[str, float]) -> benchkit.Model:
    """The same model, with more that was chosen."""
    chosen = chosen_by(model) | dict(chosen)
    return (
        replace(model, chosen=chosen)
        if benchkit.LinearModel.describes(model)
        else Transformed(np.asarray, model, chosen)
    )


def supported_slope(slope: float, model_scores: Floats, sample: benchkit.Sample) -> float:
    """`slope`, but one above 1 may not stretch a model's scores past the size that fits its own sample best.

    A slope that was estimated from other fits is in the hundreds if they were all nearly empty. This model may not be.
    """
    if slope <= 1 or np.ptp(model_scores) == 0:
        return slope
    try:
        apparent_slope = float(sample.solver.maximum_likelihood(model_scores, sample.y).coef[0])
    except benchkit.FitError:  # the scores separate the sample, which so sets no limit
        return slope
    return min(slope, max(apparent_slope, 1.0))


def calibrated(model: Any, line: benchkit.LinearModel, chosen: Mapping[str, float]) -> benchkit.Model:
    """`line`, a model of one column, applied to the scores of `model`."""
    chosen = chosen_by(model) | dict(chosen)
    if benchkit.LinearModel.describes(model) and model.link == line.link:
        (slope,) = line.coef
        return replace(
            model, intercept=line.intercept + slope * model.intercept, coef=slope * model.coef, chosen=chosen
        )
    return Transformed(partial(_scores, model, link=line.link), line, chosen)
