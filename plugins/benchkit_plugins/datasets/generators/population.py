"""A file's rows with known risks: the population of a plasmode simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit import InputError, Truth, did_you_mean
from benchkit_plugins.datasets.files.cohort_table import CohortTable, Column, Floats
from benchkit_plugins.datasets.files.spelling import listing, name_key, setting, typed_key
from benchkit_plugins.datasets.generators.competing_follow_up import CompetingFollowUp, incidences
from benchkit_plugins.datasets.generators.true_model import FittedTruth
from benchkit_plugins.generators.calibrating import (
    CLOGLOG,
    LOGIT,
    Link,
    concordance,
    cumulative_hazard,
    solve,
    solve_intercept,
)
from benchkit_plugins.generators.roots import root
from benchkit_plugins.generators.two_events import TwoEvents, pooled

Coefficients = dict[str, float | dict[str | int, float]]

_MOST_ROWS_FOR_RANGE = 5000
_MOST_ROWS_FOR_COMPETING_RANGE = 1000


@dataclass(frozen=True, eq=False)
class Population:
    """The true model, and the risk that it gives each row of the file."""

    truth: Truth
    risk: Floats
    hazard: Floats | None = None
    """For a time to event, each row's cumulative hazard at the horizon."""
    competing_hazard: Floats | None = None
    """The same for a competing event. `truth` then describes the event's hazard, and not its risk."""

    @cached_property
    def c_statistic(self) -> float:
        """The chance that an event has a higher true risk than a non-event, ties counting a half."""
        return concordance(np.sort(self.risk), np.ones(len(self.risk)))


def population(
    table: CohortTable, coef: Floats, intercept: float | None, event_rate: float, c_statistic: float | None = None
) -> Population:
    """The rows under these coefficients, scaled to any `c_statistic`. An intercept of None is solved for the rate."""
    from scipy.special import expit, logit

    signal = _checked_signal(table, coef)
    weight = np.full(len(signal), 1 / len(signal))
    if c_statistic is not None:
        if not np.ptp(signal) and c_statistic > 0.5:
            raise InputError("scenario.c_statistic has nothing to scale, since all the true coefficients are 0.")
        multiplier, _ = solve(signal, weight, _link(table), event_rate=event_rate, c_statistic=c_statistic)
        coef, signal = multiplier * coef, multiplier * signal
    if intercept is None and table.time is not None:
        intercept = solve_intercept(signal, weight, event_rate, CLOGLOG)
    elif intercept is None:
        low, high = logit(event_rate) - signal.max() - 1, logit(event_rate) - signal.min() + 1
        intercept = root(lambda value: expit(signal + value).mean() - event_rate, low, high)
    truth = Truth(intercept=float(intercept), coef=coef)
    if table.time is None:
        return Population(truth, expit(signal + intercept))
    return Population(truth, CLOGLOG.risk(signal + intercept), cumulative_hazard(signal + intercept))


def competing_population(
    table: CohortTable,
    follow_up: CompetingFollowUp,
    coef: Floats,
    intercept: float | None,
    event_rate: float,
    c_statistic: float | None,
) -> Population:
    """The same with competing risks. The share who have the competing event first stays the file's."""
    signal, incidence = _checked_signal(table, coef), follow_up.incidence
    solution = TwoEvents(*pooled(signal, follow_up.competing_signal), incidence).solve(
        incidences(table.y(slice(None)))[1], event_rate=event_rate, intercept=intercept, c_statistic=c_statistic
    )
    hazard = cumulative_hazard(solution.intercept + solution.multiplier * signal)
    competing_hazard = cumulative_hazard(solution.competing_intercept + follow_up.competing_signal)
    truth = Truth(intercept=solution.intercept, coef=solution.multiplier * coef)
    return Population(truth, incidence(hazard, competing_hazard), hazard, competing_hazard)


def _checked_signal(table: CohortTable, coef: Floats) -> Floats:
    with np.errstate(over="ignore", invalid="ignore"):
        signal = table.signal(coef)
    if not np.abs(signal).max() < 1e9:
        raise InputError("scenario.coefficients gives log odds beyond all reason. Check the predictors' units.")
    return signal


def plausible_c_statistics(table: CohortTable, fitted: FittedTruth, event_rate: float) -> tuple[float, float]:
    """A 95% interval for the c-statistic of the model that made the file's outcomes.

    It is worked out on a part of a large file, and then moved by as much as that part changes the fit's own.
    """
    X = table.X(np.random.default_rng(0).permutation(table.n_rows)[:_MOST_ROWS_FOR_RANGE])
    weight, link = np.full(len(X), 1 / len(X)), _link(table)

    def c_statistic(coef: Floats) -> float:
        signal = np.sort(X @ coef)
        return concordance(link.risk(signal + solve_intercept(signal, weight, event_rate, link)), weight)

    ends = np.quantile([c_statistic(coef) for coef in fitted.plausible], [0.025, 0.975])
    estimate = population(table, fitted.coef, None, event_rate).c_statistic
    low, high = np.clip(ends + estimate - c_statistic(fitted.coef), 0.5, 1.0)
    # Noise in the coefficients can only raise a c-statistic of 0.5, so all the draws may lie above the estimate.
    return float(min(low, estimate)), float(high)


def plausible_competing_c_statistics(
    table: CohortTable, follow_up: CompetingFollowUp, fitted: FittedTruth, event_rate: float
) -> tuple[float, float]:
    """The same with competing risks, where both events' coefficients are uncertain."""
    known = competing_population(table, follow_up, fitted.coef, None, event_rate, None)
    assert known.hazard is not None and known.competing_hazard is not None
    X = table.X(np.random.default_rng(0).permutation(table.n_rows)[:_MOST_ROWS_FOR_COMPETING_RANGE])
    weight, incidence = np.full(len(X), 1 / len(X)), follow_up.incidence
    risks_alone = [float(-np.expm1(-hazard).mean()) for hazard in (known.hazard, known.competing_hazard)]

    def c_statistic(*coefs: Floats) -> float:
        hazard, competing_hazard = (
            cumulative_hazard(X @ coef + solve_intercept(X @ coef, weight, risk, CLOGLOG))
            for coef, risk in zip(coefs, risks_alone, strict=True)
        )
        return concordance(np.sort(incidence(hazard, competing_hazard)), weight)

    # Both sets of draws come from the same random numbers, so one is reversed to make the pairs independent.
    draws = zip(fitted.plausible, follow_up.competing_fit.plausible[::-1], strict=True)
    ends = np.quantile([c_statistic(*coefs) for coefs in draws], [0.025, 0.975])
    low, high = np.clip(ends + known.c_statistic - c_statistic(fitted.coef, follow_up.competing_fit.coef), 0.5, 1.0)
    return float(min(low, known.c_statistic)), float(high)


def _link(table: CohortTable) -> Link:
    return LOGIT if table.time is None else CLOGLOG


def given_coefficients(table: CohortTable, given: Coefficients) -> tuple[Floats, float]:
    """The user's coefficients in the order of X, and what they add to the intercept.

    A level that is not named has 0, so the user's reference level need not be the table's.
    """
    names = [column.name for column in table.columns]
    by_key = {name_key(name): value for name, value in given.items()}
    known = {name_key(name) for name in names}
    for name in given:
        if name_key(name) not in known:
            raise InputError(
                f"scenario.coefficients names {name!r}, which is not a predictor.{did_you_mean(name, names)} "
                f"The predictors are {listing(names, 30)}."
            )
    if len(by_key) < len(given):
        raise InputError("scenario.coefficients names a predictor twice, letter case and spaces apart.")
    effects = [_effects(column, by_key.get(name_key(column.name))) for column in table.columns]
    coef = np.concatenate([effect[1:] - effect[0] for effect in effects])
    if not np.isfinite(coef).all():
        raise InputError("scenario.coefficients must be finite numbers.")
    return coef, float(sum(effect[0] for effect in effects))


def _effects(column: Column, given: float | Mapping[str | int, float] | None) -> Floats:
    """The log odds that each level adds. A number column counts as having the levels 0 and 1."""
    effects = np.zeros(column.n_parameters + 1)
    keys = [typed_key(level) for level in column.levels]
    if isinstance(given, Mapping):
        if not column.levels:
            raise InputError(f"{column.name!r} holds numbers, so give it one number in scenario.coefficients.")
        for level, value in given.items():
            if typed_key(level) not in keys:
                raise InputError(
                    f"scenario.coefficients names the level {level!r} of {column.name!r}, "
                    f"whose levels are {listing(column.levels)}."
                )
            effects[keys.index(typed_key(level))] = value
    elif given is not None:
        if column.levels and not column.is_yes_no:
            by_level = setting("coefficients", {name_key(column.name): {keys[-1]: given}})
            raise InputError(f"{column.name!r} is a category, so give its coefficients by level, as in {by_level}.")
        effects[1] = given
    return effects
