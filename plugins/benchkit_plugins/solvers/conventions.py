"""What the two solvers must agree on: limits, the grid, checks of the arguments, and the wording of failures."""

import warnings
from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchkit import CrossValidation, FitError, InputError, LinearModel, PenaltyPath

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

NEWTON_STEPS = 25
# R's glm warns of fitted risks of 0 or 1 beyond this linear predictor.
SEPARATION_BOUND = 30.0
# A predictor is redundant if earlier ones leave less than this share of its variance unexplained.
REDUNDANT = 1e-11
# Single precision will do while earlier predictors leave at least this share of each one's information.
WELL_CONDITIONED = 0.01
RIDGE_FLOOR = 1e-10
RISK_CLIP = 1e-5

# ncvreg's conventions, for a rescaled penalty. Risks count as 0 or 1 beyond the first.
CERTAIN_BEYOND = 10.0
LEAST_WEIGHT = 1e-4
# The path ends where the deviance falls below this share of the empty model's, or after so many cycles at one λ.
SATURATED = 0.01
CYCLES = 10_000
# A row can cross that bound back and forth for ever. So after this many cycles, ncvreg's own tolerance will do.
PATIENT_CYCLES = 1000
ROUGH_CHANGE = 1e-4

SEPARATED = "separation: maximum likelihood does not converge, or gives fitted risks of 0 or 1"
NO_MAXIMUM = "separation: the likelihood has no maximum, so a coefficient would be infinite"
PATH_NOT_CONVERGED = "the penalised fit did not converge"
ONE_CLASS = "all outcomes are the same, so there is no finite fit"

_LAMBDAS = np.append(np.geomspace(64, 1e-4, 250), 0.0)


def grid(lambdas: ArrayLike | None) -> Floats:
    """The distinct values of λ, largest first."""
    if lambdas is None or (type(lambdas) is np.ndarray and lambdas.tobytes() == _LAMBDAS.tobytes()):
        return _LAMBDAS.copy()
    try:
        values = np.unique(np.asarray(lambdas, dtype=np.float64))[::-1].copy()
    except (TypeError, ValueError):
        raise InputError(f"lambdas must hold numbers, not {lambdas!r}.") from None
    if not (len(values) and np.isfinite(values).all() and values[-1] >= 0):
        raise InputError("lambdas must hold at least one value, and each must be finite and 0 or more.")
    return values


def checked(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sample as float arrays. Kernels check no index, so a method's slip has to stop here."""
    X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if X.ndim != 2 or y.shape != X.shape[:1]:
        raise InputError(f"X must have one row for each outcome, but X has shape {X.shape} and y {y.shape}.")
    if np.count_nonzero(np.isfinite(X)) < X.size:
        raise InputError("X holds NaN or infinity.")
    if np.count_nonzero(y) != np.count_nonzero(y == 1):
        raise InputError("y must hold only 0 and 1.")
    return X, y


def checked_folds(folds: Integers, n: int) -> Integers:
    """One label for each row, and at least two labels."""
    folds = np.asarray(folds)
    if folds.shape != (n,) or (folds == folds[0]).all():
        raise InputError(f"folds must give each of the {n} rows a label, and use at least two labels.")
    return folds


def checked_coef(coef: Floats, p: int) -> Floats:
    """One finite coefficient for each predictor."""
    coef = np.asarray(coef, dtype=np.float64)
    if coef.shape != (p,) or np.count_nonzero(np.isfinite(coef)) < p:
        raise InputError(f"coef must hold {p} finite numbers, one for each predictor.")
    return coef


def checked_weights(weights: Floats, n: int) -> Floats:
    """One usable weight for each row."""
    weights = np.asarray(weights, dtype=np.float64)
    if weights.shape != (n,) or not (np.isfinite(weights).all() and (weights >= 0).all() and weights.any()):
        raise InputError(f"weights must be {n} finite numbers, none negative and not all 0.")
    return weights


def checked_resamples(resamples: ArrayLike, n: int) -> Integers:
    """Rows of valid row numbers."""
    rows = np.asarray(resamples)
    if rows.ndim != 2 or rows.dtype.kind not in "iu" or not rows.size or rows.min() < 0 or rows.max() >= n:
        raise InputError(f"resamples must be a matrix of row numbers from 0 to {n - 1}.")
    return rows


def has_one_class(y: Floats) -> bool:
    """Whether there are no events, or nothing else."""
    return np.count_nonzero(y) in (0, len(y))


def require_both_classes(y: Floats) -> None:
    """Raise `FitError` unless there are events and non-events."""
    if has_one_class(y):
        raise FitError(ONE_CLASS)


def obstacle(X: Floats, y: Floats) -> str | None:
    """Why no unpenalised fit can exist, where that is plain without trying."""
    return ONE_CLASS if has_one_class(y) else too_few_rows(X)


def too_few_rows(X: Floats) -> str | None:
    """The obstacle that does not depend on the outcomes."""
    n, p = X.shape
    if p >= n:
        return f"an unpenalised fit needs more rows than predictors, and there are {n} rows for {p} predictors"
    return None


def is_pinned_down(X: Floats, model: LinearModel, rank: int) -> bool:
    """Whether the rows with moderate risks determine all `rank` coefficients of a fit that has settled.

    If so it is a true maximum, however extreme the other rows are. If not, it settled only because those rows'
    residuals were lost in rounding.
    """
    rows = X[np.abs(model.linear_predictor(X)) < 20]
    if len(rows) <= rank:
        return False
    rows = rows[:, np.ptp(rows, axis=0) > 0]
    rows = (rows - rows.mean(axis=0)) / rows.std(axis=0)
    return bool(np.count_nonzero(np.linalg.eigvalsh(rows.T @ rows / len(rows)) > REDUNDANT / 100) >= rank)


def best_fit(path: PenaltyPath, deviance: Floats, allowance: float = 0.0) -> CrossValidation:
    """The fit at the largest λ whose deviance is within `allowance` of the lowest, or differs by rounding alone."""
    if not np.isfinite(deviance.min()):
        raise FitError("at no λ does every training set have a fit")
    model = path.model(np.argmax(deviance <= deviance.min() + allowance + 1e-13))
    return CrossValidation(lambdas=path.lambdas, deviance=deviance, model=model)


def warn_of_redundant(columns: Iterable[int]) -> None:
    """Name the columns of X, counted from 1, that an unpenalised fit left out."""
    if listed := ", ".join(map(str, columns)):
        message = f"Predictor {listed} (counting from 1) is constant or a combination of earlier ones, and gets 0."
        warnings.warn(message, stacklevel=3)
