"""`benchkit.score`: the metrics of predictions that were made elsewhere."""

import math
import warnings
from collections.abc import Mapping
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._api.columns import flattened, is_in_another_order
from benchkit._api.outcomes import first_invalid_row, installed, kind_of_given
from benchkit._config.choices import default_names
from benchkit._contracts.arrays import Floats, as_numbers, is_record
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.outcome import Survival
from benchkit._contracts.outcome_kind import Outcome, model_that_gives
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows
from benchkit._counts import count
from benchkit._errors import FitError, InputError


def score(
    y: ArrayLike | Survival, risk: ArrayLike, horizon: float | None = None, *, outcome: str | Outcome | None = None
) -> dict[str, float]:
    """Every default metric that needs only outcomes and predicted risks, by column name.

    `y` holds 0 and 1, or is a `Survival`, in which case the risks are those of the event by `horizon`. For any other
    kind of outcome, name it as `outcome`, and give its predictions as `risk`.

    A metric with no finite value on these rows, such as the slope of predictions that separate them perfectly,
    is NaN, and a warning gives the reason.
    """
    kind = kind_of_given(y, outcome)
    outcomes, predictions = _checked(y, risk, kind)
    horizon = kind.checked_horizon(outcomes, horizon)
    if not _default_metrics(kind.name):
        raise InputError(f"No default metric takes {kind.title}.")
    rows = Rows(np.empty((len(predictions), 0)), outcomes, horizon=horizon)
    scores, notes = _scores(predictions, rows, kind)
    if n_certain := np.count_nonzero(np.isin(predictions, kind.bounds)):
        least, most = kind.bounds
        margin = 100 * Points.RISK_BOUND
        others, _ = _scores(predictions.clip(least + margin, most - margin), rows, kind)
        moved = [column for column, value in scores.items() if abs(value - others[column]) > 1e-4]
        notes.append(
            f"{n_certain:,} of the {predictions.size:,} {kind.predicted}s are exactly {least:g} or {most:g}, and are "
            f"held {Points.RISK_BOUND:g} from there to give them log odds. That choice moves "
            f"{', '.join(moved) or 'no metric by much'}. If the {kind.predicted}s were rounded, give them unrounded."
        )
    for note in notes:
        warnings.warn(note, RuntimeWarning, stacklevel=2)
    return scores


def _scores(predictions: Floats, rows: Rows, kind: Outcome) -> tuple[dict[str, float], list[str]]:
    """The columns, and the reason for each metric that is NaN."""
    with warnings.catch_warnings(action="ignore"):  # `score` has a fuller warning of predictions at the bounds
        evaluation = Evaluation(kind.points(model_that_gives(predictions, kind), rows), outcome=kind)
    scores: dict[str, float] = {}
    notes = []
    for metric in _default_metrics(kind.name):
        try:
            result = metric.score(evaluation)
        except FitError as error:
            notes.append(f"{metric.name} is NaN: {error}.")
            result = dict.fromkeys(metric.columns(), math.nan)
        cells = result if isinstance(result, Mapping) else {metric.columns()[0]: result}
        scores.update({column: float(value) for column, value in cells.items() if value is not None})
    return scores, notes


@cache
def _default_metrics(kind: str) -> tuple[Metric, ...]:
    metrics = (installed().find("metric", name)() for name in default_names("metric", installed()))
    return tuple(metric for metric in metrics if kind in metric.outcome_kinds)


def _checked(y: Any, risk: Any, kind: Outcome) -> tuple[Any, Floats]:
    """The outcomes and the predictions, with one of each for every row."""
    outcomes = kind.given(y)
    if not is_record(outcomes):
        outcomes = _complete("y", outcomes)
    predictions = _complete("risk", risk, kind.shape)
    if len(outcomes) != len(predictions):
        raise InputError(
            f"y has {count(len(outcomes), 'value')} and risk has {len(predictions):,}. "
            f"Give one {kind.predicted} for each outcome."
        )
    if is_in_another_order(y, risk):
        raise InputError("y and risk have the same index in a different order. Align them, as in risk.loc[y.index].")
    if (row := first_invalid_row(outcomes, kind)) is not None:
        if is_record(outcomes):
            raise InputError(f"y must hold only {kind.values}, but position {row} does not.")
        are_swapped = predictions.ndim == 1 and not kind.invalid(predictions).any()
        hint = " The outcomes come first: score(y, risk)." if are_swapped else ""
        raise InputError(f"y must hold only {kind.values}, but position {row} is {outcomes[row]:g}.{hint}")
    least, most = kind.bounds
    if math.isinf(most) and len(endless := np.argwhere(np.isinf(predictions))):
        raise InputError(f"The {kind.predicted}s must be finite, but position {endless[0, 0]} is not.")
    outside = np.argwhere((predictions < least) | (predictions > most) | np.isinf(predictions))
    if len(outside):
        raise InputError(
            f"risk must lie within [{least:g}, {most:g}], but position {outside[0, 0]} is "
            f"{predictions[tuple(outside[0])]}. Give {kind.predicted}s, not percentages or log odds."
        )
    return outcomes, predictions


def _complete(name: str, given: Any, shape_of_a_row: tuple[int, ...] = ()) -> Floats:
    """The argument of this name as an array in which nothing is missing."""
    values = flattened(
        as_numbers(given, f"{name} must hold numbers, such as 1 or True for an event", allow_categories=True)
    )
    if values.ndim == 0 or values.shape[1:] != shape_of_a_row or not len(values):
        wanted = f"values of shape {shape_of_a_row}" if shape_of_a_row else "one value"
        hint = " From predict_proba, pass the column [:, 1]." if values.shape[1:] == (2,) else ""
        raise InputError(f"{name} must hold {wanted} for each row, but has shape {values.shape}.{hint}")
    missing = np.argwhere(np.isnan(values))[:, 0]
    if len(missing):
        raise InputError(f"{name} is missing at position {missing[0]} ({len(missing)} in all). Drop those rows first.")
    return values
