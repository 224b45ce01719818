"""A penalty on a sample or a training fold: its path, by whichever route suits the shape, and its cross-validation."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from benchkit import CrossValidation, LinearModel, Penalty, PenaltyPath
from benchkit_plugins.compiled import kernel
from benchkit_plugins.solvers import wide
from benchkit_plugins.solvers.conventions import RISK_CLIP, Floats, Integers
from benchkit_plugins.solvers.likelihood import add_held_out_loss
from benchkit_plugins.solvers.proximal import L1, L2, SIGN, TAPER_END, TAPER_START, Problem
from benchkit_plugins.solvers.table import Table, own_scale, raw_table, standardize

# Errors allowed in the standardised coefficients. The whole grid is fitted to the first. While other λ come within
# reach of the lowest deviance, those are fitted again to the next. A fit that is returned has the last.
TOLERANCES = (1e-4, 1e-7, 1e-10)
EXACT = TOLERANCES[-1]
# "Within reach" is this many tolerances of summed deviance: about three times the worst error seen, n = 30 to 5,000.
REACH = 60.0

_NO_QUADRATIC = np.zeros((0, 0))


@dataclass(frozen=True)
class _Sample:
    """Rows sorted by fold, and a penalty as its author gave it."""

    raw: Table
    y: Floats
    penalty: Penalty
    terms: Floats

    @classmethod
    def of(cls, X: Floats, y: Floats, penalty: Penalty) -> "_Sample":
        terms = np.zeros((5, X.shape[1] + 1))
        terms[L1 : SIGN + 1, 1:] = penalty.by_predictor(X.shape[1])
        if penalty.taper is not None:
            terms[TAPER_START:] = np.outer(penalty.taper, np.where(terms[L1] < np.inf, terms[L1], 0.0))
        return cls(raw_table(X, y), y, penalty, terms)

    def without(self, start: int, stop: int) -> tuple[Problem, Floats, Floats]:
        """The problem on the other rows, with their means and inverse standard deviations."""
        table, centre, inverse_scale = standardize(self.raw, start, stop)
        share = 1.0 if self.penalty.per_row else 1 / (len(self.y) - (stop - start))
        terms = _rescale(self.terms, inverse_scale, bool(self.penalty.standardize), share)
        quadratic = _NO_QUADRATIC
        if self.penalty.quadratic is not None:
            quadratic = np.zeros((table.columns, table.columns))
            quadratic[1:, 1:] = self.penalty.quadratic
            quadratic *= share if self.penalty.standardize else share * np.outer(inverse_scale, inverse_scale)
        return Problem(table, terms, quadratic), centre, inverse_scale

    def null_fit(self, events: float, rows: int) -> Floats:
        beta = np.zeros(self.raw.columns)
        beta[0] = np.log(events / (rows - events))
        return beta


@kernel
def _rescale(terms: Floats, inverse_scale: Floats, standardized: bool, share: float) -> Floats:
    """The terms for standardised columns and the mean loss. A constant column is left out."""
    scaled = np.zeros(terms.shape)
    for j in range(1, len(inverse_scale)):
        if inverse_scale[j] == 0.0:
            scaled[L1, j] = np.inf
            continue
        unit = 1.0 if standardized else inverse_scale[j]
        scaled[L1, j] = terms[L1, j] * share * unit
        scaled[L2, j] = terms[L2, j] * share * unit * unit
        scaled[SIGN, j] = terms[SIGN, j]
        scaled[TAPER_START, j] = terms[TAPER_START, j] / unit
        scaled[TAPER_END, j] = terms[TAPER_END, j] / unit
    return scaled


def path(X: Floats, y: Floats, penalty: Penalty, lambdas: Floats) -> PenaltyPath:
    """See `Solver.path`."""
    sample = _Sample.of(X, y, penalty)
    problem, centre, inverse_scale = sample.without(0, 0)
    betas = wide.solve(problem, lambdas, sample.null_fit(y.sum(), len(y)), EXACT)[:, : len(lambdas)].T.copy()
    loss, degrees_of_freedom = wide.assess(problem, lambdas, betas)
    intercepts, coefs = own_scale(betas, centre, inverse_scale)
    return PenaltyPath(
        lambdas=lambdas, intercepts=intercepts, coefs=coefs, log_likelihood=-loss, degrees_of_freedom=degrees_of_freedom
    )


def cross_validate(X: Floats, y: Floats, penalty: Penalty, folds: Integers, lambdas: Floats) -> CrossValidation:
    """See `Solver.cross_validate`."""
    order = np.argsort(folds, kind="stable")
    labels = folds[order]
    edges = [0, *(np.flatnonzero(labels[1:] != labels[:-1]) + 1).tolist(), len(y)]
    sample = _Sample.of(X.take(order, axis=0), y[order], penalty)
    events = np.add.reduceat(sample.y, edges[:-1]).tolist()
    # Which local minimum a concave path reaches depends on every λ before, so no part of it can be redone alone.
    convex = penalty.taper is None

    trainable, starts, fixed_loss = [], [], 0.0
    for (start, stop), held_out in zip(pairwise(edges), events, strict=True):
        rows, remaining = len(y) - (stop - start), sum(events) - held_out
        if 0 < remaining < rows:
            trainable.append((start, stop))
            starts.append(sample.null_fit(remaining, rows))
        else:
            # Fitted to one class, every model predicts that class.
            wrong = held_out if remaining == 0 else stop - start - held_out
            fixed_loss -= wrong * np.log(RISK_CLIP) + (stop - start - wrong) * np.log1p(-RISK_CLIP)

    def deviance_at(some: Floats, starts: list[Floats], tolerance: float) -> tuple[Floats, list[Floats]]:
        loss, paths = np.full(len(some), fixed_loss), []
        for (start, stop), beta in zip(trainable, starts, strict=True):
            problem, centre, inverse_scale = sample.without(start, stop)
            paths.append(wide.solve(problem, some, beta, tolerance))
            add_held_out_loss(sample.raw, start, stop, centre, inverse_scale, paths[-1], loss)
        return loss * (2 / len(y)), paths

    deviance, first, last = np.empty(len(lambdas)), 0, len(lambdas)
    for tolerance in TOLERANCES if convex else (EXACT,):
        found, paths = deviance_at(lambdas[first:last], starts, tolerance)
        deviance[first:last], best = found, first + int(found.argmin())
        close = (found <= deviance[best] + REACH * tolerance / len(y)).nonzero()[0].tolist()
        if (found[close] == deviance[best]).all():
            break
        first, last, starts = first + close[0], first + close[-1] + 1, [fits[:, close[0]].copy() for fits in paths]

    problem, centre, inverse_scale = sample.without(0, 0)
    route = lambdas[best if convex and problem.table.columns <= wide.NARROW else 0 : best + 1]
    beta = wide.solve(problem, route, sample.null_fit(sum(events), len(y)), EXACT)[:, len(route) - 1]
    intercept, coef = own_scale(beta, centre, inverse_scale)
    model = LinearModel(float(intercept), coef, {"lambda": float(lambdas[best])})
    return CrossValidation(lambdas=lambdas, deviance=deviance, model=model)
