"""A search's goals: how they are read from the key `goal`, and measured on the rows of one size."""

import json
import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from benchkit._contracts.arrays import Floats
from benchkit._contracts.labelled import label_of
from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Metric
from benchkit._errors import InputError, unknown
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, convert
from benchkit._search.errors import share_with_error
from benchkit._store.columns import CHOSEN, FIXED
from benchkit._store.rows import numbers
from benchkit._study.answers import TriedSize
from benchkit._study.judging import LEAST_FITTED, Bound, bound_for

_SIDES = {"at_least": True, "at_most": False}

Suit = Callable[[Metric], Metric]
"""Gives a metric as it adapts itself to the scenario, which may change its measures."""


def _as_it_is(metric: Metric) -> Metric:
    return metric


@dataclass(frozen=True)
class Goal:
    """A measure that must be at least, or at most, a target."""

    metric: str
    measure: Measure
    target: float
    at_least: bool
    further_metrics: tuple[str, ...] = ()
    """Other metrics whose columns the measure reads."""

    @property
    def bound(self) -> Bound:
        return Bound(self.target, self.at_least)

    @property
    def title(self) -> str:
        return self.measure.title or self.measure.name

    @property
    def columns(self) -> list[str]:
        return [self.measure.column, *self.measure.further_columns]

    def methods(self, method: str) -> list[str]:
        """The methods whose rows are needed to judge `method`: itself, and any that the measure pairs it with."""
        return [method] if self.measure.paired_with is None else [method, self.measure.paired_with]


FITTED = Goal("", Measure.share("fitted", "", title="Share of samples fitted"), LEAST_FITTED, at_least=True)
"""A further goal, which a search adds when a measure such as a mean has had to leave misses out."""


class _Asked(NamedTuple):
    """One goal as the user wrote it."""

    measure: str
    at_least: bool | None
    """None if the user named no side."""
    target: Any


class Observation(NamedTuple):
    """A goal's measure at one size."""

    point: TriedSize
    left_misses_out: bool


def choose_goals(
    asked: Any, metrics: Mapping[str, Metric], registry: Registry, suit: Suit = _as_it_is
) -> tuple[list[Goal], dict[str, Metric]]:
    """The goals that the key `goal` asks for, and the run's metrics with any further ones that these need."""
    if not isinstance(asked, Mapping):
        raise InputError(f"goal holds a target for each measure, as in goal.MEASURE=VALUE, and cannot be {asked!r}.")
    metrics = dict(metrics)
    targets = list(_asked(asked)) or [
        _Asked(measure.name, None, measure.goal)
        for metric in metrics.values()
        for measure in metric.measures()
        if measure.goal is not None
    ]
    if not targets:
        raise InputError("None of this run's metrics has a goal of its own. Give one, as in goal.MEASURE=VALUE.")
    goals = []
    for name, at_least, value in targets:
        metric, measure = find_measure(name, metrics, registry, suit)
        metrics[label_of(metric)] = metric
        target = convert(f"goal.{name}", float, value)
        _check_target(measure, target)
        bounds = _bounds(measure, target) if at_least is None else [Bound(target, at_least)]
        lenders = _lenders(metric, measure, _with_the_others(metrics, registry, suit))
        metrics |= lenders
        goals += [Goal(label_of(metric), measure, bound.target, bound.at_least, tuple(lenders)) for bound in bounds]
    return goals, metrics


def goal_keys(asked: Mapping[str, Any]) -> dict[str, Any]:
    """The goals as they are typed on the command line."""
    sides = {None: "", True: ".at_least", False: ".at_most"}
    return {f"goal.{goal.measure}{sides[goal.at_least]}": goal.target for goal in _asked(asked)}


def _check_target(measure: Measure, target: float) -> None:
    """Refuse what the measure can never be, such as a share that was given as a percentage."""
    low, high = measure.bounds
    if not math.isfinite(target):
        raise InputError(f"goal.{measure.name} must be a finite number, not {target}.")
    if low <= target <= high:
        return
    what = f"never below {low:g}" if target < low else f"never above {high:g}"
    if measure.kind == "share":
        what = "a share, from 0 to 1"
    advice = f" For {target:g}%, write {target / 100:g}." if high == 1 and 1 < target <= 100 else ""
    raise InputError(f"goal.{measure.name} cannot be {target:g}: the measure is {what}.{advice}")


def _lenders(metric: Metric, measure: Measure, candidates: Iterator[Metric]) -> dict[str, Metric]:
    """The other metrics whose columns the measure reads, by name."""
    lacking = {name for name in measure.further_columns if name not in FIXED and not name.startswith(CHOSEN)}
    lacking -= set(metric.columns())
    lenders: dict[str, Metric] = {}
    known: list[str] = []
    for other in candidates if lacking else ():
        known += other.columns()
        if not lacking.isdisjoint(other.columns()):
            lenders[label_of(other)] = other
            lacking -= set(other.columns())
    if lacking:
        raise unknown("column", min(lacking), known, f"The measure {measure.name!r} reads it.")
    return lenders


def _asked(asked: Mapping[str, Any], prefix: str = "") -> Iterator[_Asked]:
    """Hydra reads `goal.error_0.5_mean=1` as `{"error_0": {"5_mean": 1}}`, so nested keys are joined into one name."""
    for key, value in asked.items():
        if prefix and key in _SIDES:
            yield _Asked(prefix.removesuffix("."), _SIDES[key], value)
        elif isinstance(value, Mapping):
            yield from _asked(value, f"{prefix}{key}.")
        else:
            yield _Asked(f"{prefix}{key}", None, value)


def _bounds(measure: Measure, target: float) -> list[Bound]:
    """The bounds for a goal that names no side.

    Where one value is best, there are two: a median slope of 0.9, with 1 the best, means from 0.9 to 1.1.
    """
    bound = bound_for(target, measure.best)
    if measure.best in ("low", "high") or (measure.best is None and measure.goal == target):
        return [bound]
    if not isinstance(measure.best, int | float) or measure.best == target:
        raise InputError(
            f"Say on which side of {target:g} the measure {measure.name!r} must be: "
            f"goal.{measure.name}.at_least={target:g} or goal.{measure.name}.at_most={target:g}"
        )
    return [bound, bound_for(round(2 * measure.best - target, 12), measure.best)]


def find_measure(
    name: str, metrics: Mapping[str, Metric], registry: Registry, suit: Suit = _as_it_is
) -> tuple[Metric, Measure]:
    """The measure of this name, with its metric. One that is not among `metrics` gets its default options."""
    known = []
    for metric in _with_the_others(metrics, registry, suit):
        for measure in metric.measures():
            if measure.name == name:
                return metric, measure
            known.append(measure.name)
    raise unknown("measure", name, known, "The measures are those of a study's summary.csv.")


def _with_the_others(metrics: Mapping[str, Metric], registry: Registry, suit: Suit) -> Iterator[Metric]:
    """The run's metrics, and then every other metric that can be built with its default options."""
    yield from metrics.values()
    for entry in registry.entries("metric"):
        if entry.name not in metrics:
            with suppress(InputError):
                metric = build(entry.cls, {}, registry)
                with suppress(InputError):  # its refusal is told if it turns out to be the one that is wanted
                    metric = suit(metric)
                yield metric


def observe(goal: Goal, size: int, tables: Sequence[pa.Table]) -> Observation:
    """The goal's measure at one size. `tables` holds the rows of each of `goal.methods`."""
    known, misses = known_values(goal, tables)
    if not (known.size or misses):
        raise InputError(f"The measure {goal.measure.name!r} has no value here, so it cannot be the goal.")
    value, error, left_out = _estimate(goal, known, misses) if known.size else (math.nan, math.nan, False)
    return Observation(_point(size, value, error, len(tables[0]), misses), left_out)


def share_fitted(point: TriedSize) -> TriedSize:
    """The measure of the goal `FITTED`, at the size of another goal's point."""
    share, error = share_with_error(point.replicates - point.misses, point.replicates)
    return _point(int(point.size), share, error, point.replicates, point.misses)


def _point(size: int, value: float, error: float, replicates: int, misses: int) -> TriedSize:
    if not math.isfinite(value + error):
        return TriedSize(size=size, value=None, mcse=None, replicates=replicates, misses=misses)
    return TriedSize(size=size, value=value, mcse=error, replicates=replicates, misses=misses)


def known_values(goal: Goal, tables: Sequence[pa.Table]) -> tuple[Floats, int]:
    """The goal's columns on the replicates that have a value in all of them, and the number of misses."""
    missed = np.any([_misses(table, {goal.metric, *goal.further_metrics}) for table in tables], axis=0)
    columns = np.array([numbers(table, column) for table in tables for column in goal.columns])
    return columns[:, ~missed & ~np.isnan(columns).any(axis=0)], int(missed.sum())


def _misses(table: pa.Table, metrics: set[str]) -> NDArray[np.bool_]:
    """For each row, whether its sample was excluded, or its fit or one of these metrics failed."""
    missed, errors = np.array(table["status"].to_numpy() != "ok", dtype=bool), table["metric_errors"]
    for place in np.flatnonzero(errors.is_valid().to_numpy()):
        missed[place] |= not metrics.isdisjoint(json.loads(errors[place].as_py() or "{}"))
    return missed


def _estimate(goal: Goal, known: Floats, misses: int) -> tuple[float, float, bool]:
    """The measure's value, its error, and whether misses were left out.

    A miss counts against a share, and as the worst value of all in a quantile. Other measures leave it out.
    """
    measure, replicates = goal.measure, known.shape[1]
    if measure.kind == "share":
        hits = round(float(measure.statistic(*known.copy())) * replicates)
        return *share_with_error(goal.bound.hits(hits, misses), replicates + misses), False
    if measure.kind == "quantile" and misses and len(known) == 1:
        # Either end may be the worst, since a spread is a quantile too. Try both, and keep the worse result.
        estimates = [measure.estimate(np.append(known[0], [worst] * misses)) for worst in (-np.inf, np.inf)]
        if np.isnan(estimates).any():
            return math.nan, math.nan, False
        value, error = min(estimates, key=lambda estimate: goal.bound.margin(estimate[0]))
        return value, error, False
    return *measure.estimate(*known), misses > 0
