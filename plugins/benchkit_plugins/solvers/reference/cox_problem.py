"""The reference solver's partial likelihood, and penalised fits to it."""

from functools import cached_property

import numpy as np

from benchkit import Survival
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.contract.cox import timeline
from benchkit_plugins.solvers.reference.penalized import ReferenceProblem


class Efron:
    """The partial likelihood, with its sums kept as logarithms so that no linear predictor overflows.

    The k-th of d tied events has k/d of the risk set with the tied in it, and 1 − k/d of that without them.
    """

    def __init__(self, y: Survival) -> None:
        self.event = y.event
        self.order, groups, _ = timeline(y)
        self.without, self.within, count = np.repeat(groups, groups[:, 2], axis=0).T
        part = (np.arange(len(count)) + 1 - np.repeat(groups[:, 2].cumsum() - groups[:, 2], groups[:, 2])) / count
        with np.errstate(divide="ignore"):
            self.log_part, self.log_rest = np.log(part), np.log1p(-part)

    def denominators(self, logs: Floats) -> Floats:
        """For each event, latest first, the log of the sum of exp(logs) over its risk set. Rows are the last axis."""
        sums = np.full((*logs.shape[:-1], len(self.order) + 1), -np.inf)
        np.logaddexp.accumulate(logs[..., self.order], axis=-1, out=sums[..., 1:])
        return np.asarray(np.logaddexp(self.log_rest + sums[..., self.without], self.log_part + sums[..., self.within]))

    def loss(self, scores: Floats) -> float:
        """−ℓ."""
        return float(self.denominators(scores).sum() - self.event @ scores)

    def expected(self, scores: Floats) -> Floats:
        """Each row's cumulative hazard."""
        steps, denominators = np.full(len(scores) + 1, -np.inf), self.denominators(scores)
        np.logaddexp.at(steps, self.without, self.log_rest - denominators)
        np.logaddexp.at(steps, self.within, self.log_part - denominators)
        baseline = np.empty(len(scores))
        baseline[self.order] = np.logaddexp.accumulate(steps[::-1])[-2::-1]
        return np.asarray(np.exp(scores + baseline))

    def information(self, design: Floats, scores: Floats) -> Floats:
        """Summed over the events."""
        floor = design.min(axis=0) - 1
        means = np.exp(self.denominators(scores + np.log(design - floor).T) - self.denominators(scores)).T + floor
        return np.asarray(design.T * self.expected(scores) @ design - means.T @ means)


class CoxProblem(ReferenceProblem):
    """A penalty on the partial likelihood. The coefficient of index 0 stays at 0."""

    def solve(self, lambdas: Floats) -> Floats:
        fits = [np.zeros(len(self.l1))]
        for strength in lambdas:
            fits.append(self._reweight(fits[-1], strength))
        return np.array(fits[1:])

    def mean_loss(self, beta: Floats) -> float:
        return self._efron.loss(self.sample.design @ beta) / len(self.y)

    def _gradient(self, beta: Floats) -> Floats:
        excess = self._efron.expected(self.sample.design @ beta) - self._efron.event
        return np.append(0, excess @ self.sample.design[:, 1:] / len(self.y))

    def _information(self, beta: Floats) -> Floats:
        information = np.eye(len(beta))
        information[1:, 1:] = self._efron.information(self.sample.design[:, 1:], self.sample.design @ beta) / len(
            self.y
        )
        return information

    @cached_property
    def _efron(self) -> Efron:
        return Efron(self.y)
