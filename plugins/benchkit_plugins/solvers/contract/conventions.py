"""For every outcome: limits, the grid of λ, checks of the arguments, and the wording of failures."""

import warnings
from collections.abc import Iterable
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from benchkit import CrossValidation, FitError, InputError, Penalty, PenaltyPath, Solver

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

NEWTON_STEPS = 25
# A predictor is redundant if earlier ones leave less than this share of its variance unexplained.
REDUNDANT = 1e-11
# Single precision will do while earlier predictors leave at least this share of each one's information.
WELL_CONDITIONED = 0.01
# Every penalised fit has this much ridge, which keeps it finite where separated rows meet no other penalty.
RIDGE_FLOOR = 1e-10

PATH_NOT_CONVERGED = "the penalised fit did not converge"
FIRTH_NOT_CONVERGED = "Firth's fit did not converge"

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


def checked_arrays(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sample as float arrays. Kernels check no index, so a method's slip has to stop here."""
    X, y = np.asarray(X, dtype=np.float64), np.asarray(y, dtype=np.float64)
    if X.ndim != 2 or y.shape != X.shape[:1]:
        raise InputError(f"X must have one row for each outcome, but X has shape {X.shape} and y {y.shape}.")
    if np.count_nonzero(np.isfinite(X)) < X.size:
        raise InputError("X holds NaN or infinity.")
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


def too_few_rows(X: Floats) -> str | None:
    """A message if there are too few rows for an unpenalised fit, and None otherwise."""
    n, p = X.shape
    if p >= n:
        return f"an unpenalised fit needs more rows than predictors, and there are {n} rows for {p} predictors"
    return None


def best_fit(path: PenaltyPath, deviance: Floats, allowance: float = 0.0) -> CrossValidation:
    """The fit at the largest λ whose deviance is within `allowance` of the lowest, or differs by rounding alone."""
    if not np.isfinite(deviance.min()):
        raise FitError("at no λ does every training set have a fit")
    model = path.model(np.argmax(deviance <= deviance.min() + allowance + 1e-13))
    return CrossValidation(lambdas=path.lambdas, deviance=deviance, model=model)


def cross_validate_whole_paths(
    solver: Solver, X: Floats, y: Any, penalty: Penalty, folds: Integers, lambdas: ArrayLike | None
) -> CrossValidation:
    """`Solver.cross_validate` by its definition, from the solver's `path` and `fold_deviances`."""
    path = solver.path(X, y, penalty, lambdas)
    return best_fit(path, solver.fold_deviances(X, y, penalty, folds, path.lambdas).sum(axis=0) / len(y))


def warn_of_redundant(columns: Iterable[int]) -> None:
    """Name the columns of X, counted from 1, that an unpenalised fit left out."""
    if listed := ", ".join(map(str, columns)):
        message = f"Predictor {listed} (counting from 1) is constant or a combination of earlier ones, and gets 0."
        warnings.warn(message, stacklevel=3)
