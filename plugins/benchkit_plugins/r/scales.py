"""Notice coefficients that are on another scale than the log odds, log hazards or means of X.

Their names cannot show that, so the sample must. A model that is merely poor is a result like any other, and gets no
warning: some other reading of its numbers has to suit the sample.
"""

import math
import warnings
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

import benchkit

Floats = NDArray[np.float64]

_EXACTLY = 1e-6
_NEARLY = 0.1
_FAR_TOO_STRONG = 1 / 3
_STRONG_ENOUGH = 0.8
"""Calibration slopes in the model's own sample, where maximum likelihood has 1 and a shrunken model has more."""
_FAR_FROM_THE_MEAN = 2
"""In standard deviations of a continuous outcome."""


def warn_of_another_scale(model: benchkit.LinearModel, sample: benchkit.Sample) -> None:
    """The warnings quote nothing, so they are shown for a cohort of real patients too."""
    scores = sample.X @ model.coef
    if sample.kind.name not in ("binary", "survival", "continuous") or np.isnan(scores).any():
        return
    if sample.kind.name == "binary" and abs(model.intercept + scores.mean() - np.mean(sample.y)) < _EXACTLY:
        warnings.warn(
            "The coefficients that fit returned are taken for log odds, but give the event rate itself, as those of "
            'a linear regression do. Give glm or glmnet the argument family = "binomial".',
            stacklevel=1,
        )
        return
    if sample.kind.name == "binary" and abs(np.mean((sample.y - model.predict_risk(sample.X)) * scores)) < _EXACTLY:
        return  # Maximum likelihood, which is the usual answer, is known without a further fit.
    own = _slope(scores, sample)
    if math.isnan(own) or abs(own - 1) < _NEARLY:
        return
    for coef, advice in _other_readings(model, sample.X):
        slope = _slope(sample.X @ coef, sample)
        if abs(slope - 1) < _EXACTLY or (abs(own) < _FAR_TOO_STRONG and slope > _STRONG_ENOUGH):
            warnings.warn(f"The coefficients that fit returned suit their own sample only as {advice}", stacklevel=1)
            return


def warn_of_another_level(model: Any, sample: benchkit.Sample) -> None:
    """For a continuous outcome, where the model may also be a function. That need not take rows with gaps."""
    is_complete = ~np.isnan(sample.X).any(axis=1)
    if sample.kind.name != "continuous" or not is_complete.any():
        return
    y = np.asarray(sample.y)
    mean_error = np.mean(y[is_complete] - model.predict(sample.X[is_complete]))
    if abs(mean_error) > _FAR_FROM_THE_MEAN * y.std() > 0:
        warnings.warn(
            "The model that fit returned is far from the mean outcome of its own sample. If it was fitted to log(y), "
            "scale(y) or scale(X), convert back: it must predict y as it was given, from X as it was given.",
            stacklevel=1,
        )


def _other_readings(model: benchkit.LinearModel, X: Floats) -> Iterator[tuple[Floats, str]]:
    coef = model.coef
    if model.link != "identity" and (coef > 0).all():
        yield np.log(coef), "odds or hazard ratios, but are taken for their logarithms. Leave out exp()."
    spread = X.std(axis=0, ddof=1)
    yield (
        coef / np.where(spread > 0, spread, 1),
        "those of standardised columns, but are taken to be on the scale of X as it was given. Convert them back, "
        "or write scale() in the formula and return the fit itself.",
    )


def _slope(scores: Floats, sample: benchkit.Sample) -> float:
    """NaN if the scores are all the same, or separate the outcomes."""
    if not np.ptp(scores):
        return math.nan
    try:
        return float(sample.solver.maximum_likelihood(scores[:, None], sample.y).coef[0])
    except benchkit.FitError:
        return math.nan
