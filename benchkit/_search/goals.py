"""What a sample size must achieve, and how far one size's replicates are from it."""

import json
import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import Floats
from benchkit._errors import InputError, unknown
from benchkit._registry.discovery import Registry
from benchkit._registry.options import build, convert
from benchkit._search.errors import share_with_error
from benchkit._store.columns import CHOSEN, FIXED
from benchkit._store.rows import numbers
from benchkit._study.answers import TriedSize

_SIDES = {"at_least": True, "at_most": False}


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
    def title(self) -> str:
        return self.measure.title or self.measure.name

    @property
    def columns(self) -> list[str]:
        return [self.measure.column, *self.measure.further_columns]

    def methods(self, method: str) -> list[str]:
        """Those whose rows it takes to judge `method`."""
        return [method] if self.measure.paired_with is None else [method, self.measure.paired_with]


FITTED = Goal("", Measure.share("fitted", "", title="Share of samples fitted"), 0.95, at_least=True)
"""Joins the goals where a measure, such as a mean, has no way to count a sample that could not be fitted."""


def choose_goals(asked: Any, metrics: Mapping[str, Metric], registry: Registry) -> tuple[list[Goal], dict[str, Metric]]:
    """The goals that the key `goal` asks for, and the run's metrics with any further ones that these need."""
    if not isinstance(asked, Mapping):
        raise InputError(f"goal holds a target for each measure, as in goal.MEASURE=VALUE, and cannot be {asked!r}.")
    metrics = dict(metrics)
    targets = list(_targets(asked)) or [
        (measure.name, None, measure.goal)
        for metric in metrics.values()
        for measure in metric.measures()
        if measure.goal is not None
    ]
    if not targets:
        raise InputError("None of this run's metrics has a goal of its own. Give one, as in goal.MEASURE=VALUE.")
    goals = []
    for name, at_least, value in targets:
        metric, measure = find_measure(name, metrics, registry)
        metrics[metric.name] = metric
        target = convert(f"goal.{name}", float, value)
        _check_target(measure, target)
        bounds = _bounds(measure, target) if at_least is None else [(target, at_least)]
        lenders = _lenders(metric, measure, metrics, registry)
        metrics |= lenders
        goals += [Goal(metric.name, measure, *bound, tuple(lenders)) for bound in bounds]
    return goals, metrics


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


def _lenders(metric: Metric, measure: Measure, metrics: Mapping[str, Metric], registry: Registry) -> dict[str, Metric]:
    """By name, the other metrics that fill columns which the measure reads."""
    lacking = {name for name in measure.further_columns if name not in FIXED and not name.startswith(CHOSEN)}
    lacking -= set(metric.columns())
    lenders, known = {}, []
    for other in _with_the_others(metrics, registry) if lacking else ():
        known += other.columns()
        if not lacking.isdisjoint(other.columns()):
            lenders[other.name] = other
            lacking -= set(other.columns())
    if lacking:
        raise unknown("column", min(lacking), known, f"The measure {measure.name!r} reads it.")
    return lenders


def _targets(asked: Mapping[str, Any], prefix: str = "") -> Iterator[tuple[str, bool | None, Any]]:
    """Hydra splits a measure's name at any dot, so the parts are joined again."""
    for key, value in asked.items():
        if prefix and key in _SIDES:
            yield prefix.removesuffix("."), _SIDES[key], value
        elif isinstance(value, Mapping):
            yield from _targets(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", None, value


def _bounds(measure: Measure, target: float) -> list[tuple[float, bool]]:
    """A measure must be at least as good as its target. Where one value is best, that bounds it on both sides."""
    if measure.best in ("low", "high"):
        return [(target, measure.best == "high")]
    if measure.best is None and measure.goal == target:
        return [(target, True)]
    if not isinstance(measure.best, int | float) or measure.best == target:
        raise InputError(
            f"Say on which side of {target:g} the measure {measure.name!r} must be: "
            f"goal.{measure.name}.at_least={target:g} or goal.{measure.name}.at_most={target:g}"
        )
    return [(target, target < measure.best), (round(2 * measure.best - target, 12), target > measure.best)]


def find_measure(name: str, metrics: Mapping[str, Metric], registry: Registry) -> tuple[Metric, Measure]:
    """A measure and its metric: one of `metrics`, or else any other at its default options."""
    known = []
    for metric in _with_the_others(metrics, registry):
        for measure in metric.measures():
            if measure.name == name:
                return metric, measure
            known.append(measure.name)
    raise unknown("measure", name, known, "The measures are those of a study's summary.csv.")


def _with_the_others(metrics: Mapping[str, Metric], registry: Registry) -> Iterator[Metric]:
    yield from metrics.values()
    for entry in registry.entries("metric"):
        try:
            yield from [] if entry.name in metrics else [build(entry.cls, {}, registry)]
        except InputError:  # it needs options
            continue


def observe(goal: Goal, size: int, tables: Sequence[pa.Table]) -> tuple[TriedSize, bool]:
    """The goal's measure on the rows of each of `goal.methods`, and whether it had to leave misses out."""
    known, misses = known_values(goal, tables)
    if not (known.size or misses):
        raise InputError(f"The measure {goal.measure.name!r} has no value here, so it cannot be the goal.")
    value, error, left_out = _estimate(goal, known, misses) if known.size else (math.nan, math.nan, False)
    return _point(size, value, error, len(tables[0]), misses), left_out


def share_fitted(point: TriedSize) -> TriedSize:
    """The point of the goal `FITTED` at the same size."""
    share, error = share_with_error(point.replicates - point.misses, point.replicates)
    return _point(point.size, share, error, point.replicates, point.misses)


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
    """The samples that were excluded, or on which the fit or one of the metrics failed."""
    missed, errors = np.array(pc.not_equal(table["status"], "ok"), dtype=bool), table["metric_errors"]
    for place in np.flatnonzero(errors.is_valid().to_numpy()):
        missed[place] |= not metrics.isdisjoint(json.loads(errors[place].as_py() or "{}"))
    return missed


def _estimate(goal: Goal, known: Floats, misses: int) -> tuple[float, float, bool]:
    """A miss counts against a share, and as the worst value of all in a quantile. Other measures leave it out."""
    measure, replicates = goal.measure, known.shape[1]
    if measure.kind == "share":
        hits = round(float(measure.statistic(*known.copy())) * replicates)
        return *share_with_error(hits + (0 if goal.at_least else misses), replicates + misses), False
    if measure.kind == "quantile" and misses and len(known) == 1:
        estimates = [measure.estimate(np.append(known[0], [worst] * misses)) for worst in (-np.inf, np.inf)]
        if np.isnan(estimates).any():
            return math.nan, math.nan, False
        return *(min if goal.at_least else max)(estimates), False
    return *measure.estimate(*known), misses > 0
