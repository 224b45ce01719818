"""Solves a true model of an event and a competing event, for the share who have each first and for a c-statistic."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

import benchkit
from benchkit_plugins.generators.calibrating import (
    CLOGLOG,
    MAX_TRUE_SD,
    concordance,
    cumulative_hazard,
    solve_intercept,
    standard_deviation,
)
from benchkit_plugins.generators.predictors import Predictors
from benchkit_plugins.generators.quantities import Floats
from benchkit_plugins.generators.roots import root

MOST_WITH_AN_EVENT = 0.999
_BINS = 128
_MOST_UNBINNED = 5000


class Solution(NamedTuple):
    multiplier: float
    """Of the event's signal."""
    intercept: float
    competing_intercept: float


@dataclass(frozen=True, eq=False)
class TwoEvents:
    """A population as weighted pairs of signals: each event's true log hazard, without its intercept."""

    signal: Floats
    competing_signal: Floats
    weight: Floats
    incidence: Callable[[Floats, Floats], Floats]
    """The event's cumulative incidence, given the two cumulative hazards at the horizon."""

    def risks(self, solution: Solution) -> tuple[Floats, Floats]:
        """The chance of having the event first by the horizon, and that of the competing event."""
        hazard = cumulative_hazard(solution.intercept + solution.multiplier * self.signal)
        competing = cumulative_hazard(solution.competing_intercept + self.competing_signal)
        risk = self.incidence(hazard, competing)
        return risk, -np.expm1(-hazard - competing) - risk

    def solve(
        self,
        competing_rate: float,
        *,
        event_rate: float | None,
        intercept: float | None,
        c_statistic: float | None,
        multiplier: float = 1.0,
    ) -> Solution:
        """Give `event_rate` or `intercept`. A `c_statistic`, that of the true risks, takes the multiplier's place."""
        if intercept is None and (event_rate or 0) + competing_rate > MOST_WITH_AN_EVENT:
            raise benchkit.InputError(
                f"event_rate={event_rate:g} and a competing event in {competing_rate:.3g} of the patients leave nobody "
                f"free of both. Each is a share of all patients, and together they may be {MOST_WITH_AN_EVENT:g}."
            )

        def at(multiplier: float) -> Solution:
            if intercept is not None:
                return self._with_intercept(multiplier, intercept, competing_rate)
            assert event_rate is not None
            return self._with_rates(multiplier, event_rate, competing_rate)

        return at(multiplier if c_statistic is None else self._multiplier(at, c_statistic))

    def _with_intercept(self, multiplier: float, intercept: float, competing_rate: float) -> Solution:
        def excess(competing_intercept: float) -> float:
            risk = self.risks(Solution(multiplier, intercept, competing_intercept))[1]
            return float(self.weight @ risk) - competing_rate

        alone = solve_intercept(self.competing_signal, self.weight, competing_rate, CLOGLOG)
        return Solution(multiplier, intercept, _rising_root(excess, alone))

    def _with_rates(self, multiplier: float, event_rate: float, competing_rate: float) -> Solution:
        """For any gap between the intercepts, the share with either event fixes both. The gap then divides it."""
        signal, either = multiplier * self.signal, event_rate + competing_rate

        def with_gap(gap: float) -> Solution:
            intercept = solve_intercept(np.logaddexp(signal, gap + self.competing_signal), self.weight, either, CLOGLOG)
            return Solution(multiplier, intercept, intercept + gap)

        def shortfall(gap: float) -> float:
            return event_rate - float(self.weight @ self.risks(with_gap(gap))[0])

        guess = math.log(competing_rate / event_rate) + float(self.weight @ (signal - self.competing_signal))
        return with_gap(_rising_root(shortfall, guess))

    def _multiplier(self, at: Callable[[float], Solution], c_statistic: float) -> float:
        """The competing event's predictors alone tell who has the event, so no signal need not mean 0.5."""
        sd = standard_deviation(self.signal, self.weight)
        has_signal = sd > 1e-12 * np.abs(self.signal).max()

        def excess(true_sd: float) -> float:
            risk = self.risks(at(true_sd and true_sd / sd))[0]
            order = np.argsort(risk)
            return concordance(risk[order], self.weight[order]) - c_statistic

        low, seen = 0.0, [excess(0.0)]
        if abs(seen[0]) < 1e-9:
            return 0.0
        for high in (0.25, 0.5, 1.0, 2.0, 3.0, 5.0, 8.0, 14.0, MAX_TRUE_SD) if has_signal else ():
            seen.append(excess(high))
            if seen[-2] < 0 <= seen[-1]:
                return root(excess, low, high) / sd
            low = high
        raise benchkit.InputError(
            f"c_statistic={c_statistic:g} cannot be reached: with these predictors and this competing event, it runs "
            f"from about {c_statistic + min(seen):.3f} to {c_statistic + max(seen):.3f}."
        )


def pairs_of_signals(predictors: Predictors, competing_coef: Floats) -> tuple[Floats, Floats, Floats]:
    """The two signals of simulated predictors, and weights. They are exact where one signal's distribution is."""
    if not competing_coef.any():
        signal, weight = predictors.distribution()
        return signal, np.zeros(len(signal)), weight
    if predictors.has_normal_signal:
        shared = float(competing_coef @ predictors.covariances) / predictors.sd if predictors.sd else 0.0
        own = math.sqrt(max(float(competing_coef @ predictors.latent.times(competing_coef)) - shared**2, 0.0))
        first, second = (z.ravel() for z in np.meshgrid(np.linspace(-7, 7, 201), np.linspace(-7, 7, 57)))
        density = np.exp(-(first**2 + second**2) / 2)
        first, second, density = (values[density > 1e-10] for values in (first, second, density))
        return predictors.sd * first, shared * first + own * second, density / density.sum()
    if (cells := predictors.cells()) is not None:
        X, weight = cells
        return predictors.signal(X), X @ competing_coef, weight
    return pooled(*predictors.of_fixed_rows(lambda X: np.column_stack([predictors.signal(X), X @ competing_coef])).T)


def pooled(signal: Floats, competing_signal: Floats) -> tuple[Floats, Floats, Floats]:
    """The two signals of equally likely rows, and weights. Many rows become the means in the cells of a fine grid."""
    size = len(signal)
    if size <= _MOST_UNBINNED:
        return signal, competing_signal, np.full(size, 1 / size)
    first, second = (np.rint(values * (_BINS / (8 * values.std() or 1.0))) for values in (signal, competing_signal))
    _, cell, rows = np.unique(first * (np.ptp(second) + 1) + second, return_inverse=True, return_counts=True)
    return np.bincount(cell, signal) / rows, np.bincount(cell, competing_signal) / rows, rows / size


def _rising_root(function: Callable[[float], float], guess: float) -> float:
    for reach in 0.5 * 2.0 ** np.arange(11):
        if function(guess - reach) <= 0 <= function(guess + reach):
            return root(function, guess - reach, guess + reach)
    raise benchkit.InputError("No true model has these rates of the two events. Use smaller coefficients.")
