"""`benchkit.score`: the metrics of predictions that were made elsewhere."""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._config.defaults import packaged
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.outcome import Survival, checked_horizon
from benchkit._contracts.plugin import Floats
from benchkit._contracts.points import RISK_BOUND, RiskRows
from benchkit._contracts.rows import Rows
from benchkit._errors import FitError, InputError
from benchkit._registry.discovery import Registry


def score(y: ArrayLike | Survival, risk: ArrayLike, horizon: float | None = None) -> dict[str, float]:
    """Every default metric that needs only outcomes and predicted risks, by column name.

    `y` holds 0 and 1, or is a `Survival`, in which case the risks are those of the event by `horizon`.

    A metric with no finite value on these rows, such as the slope of predictions that separate them perfectly,
    is NaN, and a warning gives the reason.
    """
    horizon = checked_horizon(y, horizon)
    outcomes, risks = _checked(y.until(horizon).event if horizon and isinstance(y, Survival) else y, risk, horizon)
    rows = Rows(np.empty((len(risks), 0)), outcomes if horizon is None else y, horizon=horizon)
    scores, notes = _scores(RiskRows(risks, rows))
    if certain := np.count_nonzero((risks == 0) | (risks == 1)):
        others, _ = _scores(RiskRows(risks, rows, bound=100 * RISK_BOUND))
        moved = [column for column, value in scores.items() if abs(value - others[column]) > 1e-4]
        notes.append(
            f"{certain:,} of the {len(risks):,} risks are exactly 0 or 1, and are held {RISK_BOUND:g} from there to "
            f"give them log odds. That choice moves {', '.join(moved) or 'no metric by much'}. "
            "If the risks were rounded, give them unrounded."
        )
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return scores


def _scores(points: RiskRows) -> tuple[dict[str, float], list[str]]:
    """The columns, and the reason for each metric that is NaN."""
    scores: dict[str, float] = {}
    notes = []
    for metric in _default_metrics("binary" if points.follow_up is None else "survival"):
        try:
            result = metric.score(Evaluation(points))
        except FitError as error:
            notes.append(f"{metric.name} is NaN: {error}.")
            result = dict.fromkeys(metric.columns(), math.nan)
        cells = result if isinstance(result, Mapping) else {metric.columns()[0]: result}
        scores.update({column: float(value) for column, value in cells.items() if value is not None})
    return scores, notes


@cache
def _default_metrics(kind: str) -> tuple[Metric, ...]:
    registry = Registry.discover()
    metrics = (registry.find("metric", name)() for name in packaged()["metrics"])
    return tuple(metric for metric in metrics if kind in metric.outcome_kinds)


def _checked(y: Any, risk: Any, horizon: float | None) -> tuple[Floats, Floats]:
    outcomes, risks = _numbers("y", y), _numbers("risk", risk)
    if len(outcomes) != len(risks):
        raise InputError(f"y has {len(outcomes)} values and risk has {len(risks)}. Give one risk for each outcome.")
    if hasattr(y, "iloc") and hasattr(risk, "iloc") and _same_rows_in_another_order(y.index, risk.index):
        raise InputError("y and risk have the same index in a different order. Align them, as in risk.loc[y.index].")
    other = np.flatnonzero((outcomes != 0) & (outcomes != 1))
    if len(other):
        swapped = " The outcomes come first: score(y, risk)." if np.isin(risks, (0, 1)).all() else ""
        raise InputError(f"y must be 0 or 1, but position {other[0]} is {outcomes[other[0]]:g}.{swapped}")
    if horizon is None and outcomes.min() == outcomes.max():
        raise InputError(f"y is {outcomes[0]:g} in every row. Scoring needs both events and non-events.")
    outside = np.flatnonzero((risks < 0) | (risks > 1))
    if len(outside):
        raise InputError(
            f"risk must lie within [0, 1], but position {outside[0]} is {risks[outside[0]]}. "
            "Give probabilities, not percentages or log odds."
        )
    return outcomes, risks


def _numbers(name: str, given: Any) -> Floats:
    try:
        if hasattr(given, "iloc"):
            given = given.astype(np.float64)
        if np.iscomplexobj(given):
            raise TypeError("they are complex")
        values: Floats = np.ma.filled(np.ma.asarray(given, dtype=np.float64), np.nan)
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} must hold numbers, with 1 or True for an event: {error}.") from error
    if values.ndim == 2 and values.shape[1] == 1:
        values = values[:, 0]
    if values.ndim != 1 or not len(values):
        hint = " From predict_proba, pass the column [:, 1]." if values.shape[1:] == (2,) else ""
        raise InputError(f"{name} must hold one value for each row, but has shape {values.shape}.{hint}")
    missing = np.flatnonzero(np.isnan(values))
    if len(missing):
        raise InputError(f"{name} is missing at position {missing[0]} ({len(missing)} in all). Drop those rows first.")
    return values


def _same_rows_in_another_order(first: Any, second: Any) -> bool:
    return not first.equals(second) and first.is_unique and bool(first.isin(second).all())
