"""Penalised logistic fits: by glum where it offers them, and by the reference's own Newton steps elsewhere."""

import warnings
from collections.abc import Iterator

import numpy as np

from benchkit import expit
from benchkit_plugins.solvers.contract import logistic as contract
from benchkit_plugins.solvers.contract.conventions import Floats
from benchkit_plugins.solvers.reference.penalized import ReferenceProblem


class LogisticProblem(ReferenceProblem):
    """A penalty on the logistic likelihood."""

    def solve(self, lambdas: Floats) -> Floats:
        beta = np.zeros(len(self.l1))
        beta[0] = np.log(self.y.mean() / (1 - self.y.mean()))
        if self.rescale:
            return np.array(list(self._rescaled(beta, lambdas)))
        # glum has no concave penalty and no quadratic term apart from λ, and at λ = 0 it lacks the ridge floor.
        offered = self.knots is None and not self.quadratic.any() and (self.l1.any() or self.l2.any())
        fits = list(self._glum(lambdas[lambdas > 0])) if offered and lambdas[0] > 0 else []
        for strength in lambdas[len(fits) :]:
            fits.append(self._reweight(fits[-1] if fits else beta, strength))
        return np.array(fits)

    def mean_loss(self, beta: Floats) -> float:
        return float(np.logaddexp(0, (1 - 2 * self.y) * (self.sample.design @ beta)).mean())

    def _glum(self, lambdas: Floats) -> Floats:
        from glum import GeneralizedLinearRegressor

        mixing = 0.5 if self.l1.any() and self.l2.any() else float(self.l1.any())
        limits = {
            "lower_bounds": np.where(self.sign[1:] > 0, 0, -np.inf),
            "upper_bounds": np.where(self.sign[1:] < 0, 0, np.inf),
        }
        with warnings.catch_warnings(action="ignore"):
            fit = GeneralizedLinearRegressor(
                family="binomial",
                alpha_search=True,
                alphas=lambdas,
                l1_ratio=mixing,
                P1=self.l1[1:] / (mixing or 1),
                P2=self.l2[1:] / (1 - mixing or 1),
                gradient_tol=1e-9,
                solver="irls-cd" if mixing or self.sign.any() else "irls-ls",
                **(limits if self.sign.any() else {}),
            ).fit(self.sample.design[:, 1:], self.y)
        return np.column_stack([fit.intercept_path_, fit.coef_path_])

    def _gradient(self, beta: Floats) -> Floats:
        design, side = self.sample.design, 1 - 2 * self.y
        return np.asarray(design.T @ (side * expit(side * (design @ beta))) / len(side))

    def _information(self, beta: Floats) -> Floats:
        design = self.sample.design
        return np.asarray(design.T * (expit(design @ beta) * expit(-design @ beta)) @ design / len(self.y))

    def _rescaled(self, beta: Floats, lambdas: Floats) -> Iterator[Floats]:
        """Cycle over the columns that have entered, with new weights each time, and then admit any that should."""
        design, n, used = self.sample.design, len(self.y), np.arange(len(beta)) == 0
        least_loss = contract.SATURATED * self.mean_loss(beta)
        for strength in lambdas:
            before, beta = beta, beta.copy()
            for cycle in range(1, contract.CYCLES + 1):
                log_odds = design @ beta
                risk = np.where(np.abs(log_odds) > contract.CERTAIN_BEYOND, log_odds > 0, expit(log_odds))
                if -np.log(np.maximum(1 - np.abs(self.y - risk), 1e-300)).mean() < least_loss:
                    return
                weights, residual, change = np.maximum(risk * (1 - risk), contract.LEAST_WEIGHT), self.y - risk, 0.0
                for j in np.flatnonzero(used).tolist():
                    v = weights @ design[:, j] ** 2 / n
                    step = self._shrunk(design[:, j] @ residual / n + v * beta[j], j, strength) / v - beta[j]
                    beta[j] += step
                    residual -= step * weights * design[:, j]
                    change = max(change, abs(step) * np.sqrt(v))
                if change < (1e-8 if cycle < contract.PATIENT_CYCLES else contract.ROUGH_CHANGE):
                    entering = ~used & (np.abs(residual @ design) / n > strength * self.l1)
                    if not entering.any():
                        break
                    used |= entering
            else:
                return
            beta = before if cycle == 1 else beta
            yield beta

    def _shrunk(self, u: float, j: int, strength: float) -> float:
        """The t at which t plus the penalty's slope at t is u."""
        assert self.knots is not None
        threshold, (start, end) = strength * self.l1[j], strength * self.knots[:, j]
        if abs(u) >= end:
            return u
        return float(np.sign(u) * np.interp(abs(u), [threshold, start + threshold, end], [0, start, end]))
