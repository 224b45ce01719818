"""A file's rows with known risks: the population of a plasmode simulation."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from benchkit import InputError, Truth
from benchkit_plugins.datasets.spelling import listing, name_key, nearest, typed_key
from benchkit_plugins.datasets.table import Column, Floats, Table

Coefficients = dict[str, float | dict[str | int, float]]


@dataclass(frozen=True, eq=False)
class Population:
    """The true model, and the risk that it gives each row of the file."""

    truth: Truth
    risk: Floats

    @cached_property
    def c_statistic(self) -> float:
        """The chance that an event has a higher true risk than a non-event, ties counting a half."""
        risk, counts = np.unique(self.risk, return_counts=True)
        events, others = counts * risk, counts * (1 - risk)
        return float(events @ (np.cumsum(others) - others / 2) / (events.sum() * others.sum()))


def population(table: Table, coef: Floats, intercept: float | None, event_rate: float) -> Population:
    """The rows under these coefficients. Without an intercept, it is solved for the event rate."""
    from scipy.optimize import brentq
    from scipy.special import expit, logit

    with np.errstate(over="ignore", invalid="ignore"):
        log_odds = np.concatenate([table.X(rows) @ coef for rows in table.blocks()])
    if not np.abs(log_odds).max() < 1e9:
        raise InputError("scenario.coefficients gives log odds beyond all reason. Check the predictors' units.")
    if intercept is None:
        low, high = logit(event_rate) - log_odds.max() - 1, logit(event_rate) - log_odds.min() + 1
        intercept = brentq(lambda value: expit(log_odds + value).mean() - event_rate, low, high, xtol=1e-13)
    return Population(Truth(intercept=float(intercept), coef=coef), expit(log_odds + intercept))


def given_coefficients(table: Table, given: Coefficients) -> tuple[Floats, float]:
    """The user's coefficients in the order of X, and what they add to the intercept.

    A level that is not named has 0, so the user's reference level need not be the table's.
    """
    names = [column.name for column in table.columns]
    by_key = {name_key(name): value for name, value in given.items()}
    known = {name_key(name) for name in names}
    for name in given:
        if name_key(name) not in known:
            raise InputError(
                f"scenario.coefficients names {name!r}, which is not a predictor.{nearest(name, names)} "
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
            raise InputError(
                f"{column.name!r} is a category, so give its coefficients by level, as in "
                f"'scenario.coefficients={{{name_key(column.name)}:{{{keys[-1]}:0.5}}}}'."
            )
        effects[1] = given
    return effects
