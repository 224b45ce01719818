"""For a binary outcome: what counts as separation, checks of the outcomes, and the wording of failures."""

import numpy as np

from benchkit import FitError, InputError, LinearModel
from benchkit_plugins.solvers.contract.conventions import REDUNDANT, Floats, checked_arrays, too_few_rows

# R's glm warns of fitted risks of 0 or 1 beyond this linear predictor.
SEPARATION_BOUND = 30.0
# In a held-out deviance, risks are kept this far from 0 and 1.
RISK_CLIP = 1e-5

# ncvreg's conventions, for a rescaled penalty. A risk counts as 0 or 1 beyond this linear predictor.
CERTAIN_BEYOND = 10.0
LEAST_WEIGHT = 1e-4
# The path ends where the deviance falls below this share of the empty model's, or after so many cycles at one λ.
SATURATED = 0.01
CYCLES = 10_000
# A row can cross CERTAIN_BEYOND back and forth for ever. So after this many cycles, ncvreg's own tolerance will do.
PATIENT_CYCLES = 1000
ROUGH_CHANGE = 1e-4

SEPARATED = "separation: maximum likelihood does not converge, or gives fitted risks of 0 or 1"
NO_MAXIMUM = "separation: the likelihood has no maximum, so a coefficient would be infinite"
ONE_CLASS = "all outcomes are the same, so there is no finite fit"
WEIGHTED_NOT_CONVERGED = "the weighted fit did not converge, which suggests separation"


def checked(X: Floats, y: Floats) -> tuple[Floats, Floats]:
    """The sample as float arrays, with outcomes of 0 and 1."""
    X, y = checked_arrays(X, y)
    if np.count_nonzero(y) != np.count_nonzero(y == 1):
        raise InputError("y must hold only 0 and 1.")
    return X, y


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
