"""Finds all that one replicate calls held-out or out-of-fold, and scores it.

A leak is a property of the rows and their folds, whoever then uses them. So each set of folds that a method asks for
is scored by two witnesses: the nearest row, which sees copies, and a linear trend, which sees columns that were chosen
or filled in with the outcome's help.
"""

import re
import warnings
from collections import defaultdict
from functools import cache
from unittest.mock import patch

import numpy as np
from scipy.spatial.distance import cdist

import benchkit
from benchkit._config.suitability import takes_outcome
from benchkit._registry.options import build
from benchkit._runner.observer import Observer
from benchkit._runner.replicate import ReplicateRunner
from benchkit._runner.task import LabelledMethod, ScenarioTask, data_digest
from benchkit._store.settings import Settings

from . import outcomes
from .exceptions import Instead
from .methods import inner_methods, registry
from .scenarios import SEED, VALIDATION_ROWS

VARIANCE = 3
"""Of a score, times its patients. It is 1 for a correlation, up to 2 where each row both trains and is scored, and
more where rows are copied."""
FROM_CHANCE = {"c_statistic": lambda c: 2 * c - 1}
"""For each metric that tells a model from chance, its value on the scale of a correlation."""
_OF_A_LEAK = re.compile("leak|fold|cross-validat")
SPLITS_SCORED = 2
"""For each method in a replicate. Later ones are of much the same rows."""


def scores_on_noise(method, scenario, replicate, exempt):
    """By name, a score that is 0 at chance, and its variance.

    `exempt` has what each layer of the method is granted, the outermost first."""
    with warnings.catch_warnings(record=True, action="always") as raised:
        row, splits = _watched_replicate(method, scenario, replicate)
    has_warned = any(_OF_A_LEAK.search(str(warning.message)) for warning in raised)
    patients = scenario.truth.patients
    scores = {
        column: (from_chance(value), VARIANCE / patients)
        for column, value in row.items()
        if (from_chance := FROM_CHANCE.get(column)) and np.isfinite(value)
    }
    for depth, seen in splits.items():
        excused = set().union(*exempt[: depth + 1])
        if has_warned and Instead.WARNS_OF_ITS_LEAK in excused:
            continue
        seen = seen[:SPLITS_SCORED]
        variance = VARIANCE / min(patients, len(seen[0][0]) * patients / scenario.design.sample_size)
        for witness, excuse in (_nearest_row, Instead.COPIES_MAY_LEAK), (_trend, Instead.TRENDS_MAY_LEAK):
            if excuse not in excused:
                name = f"{witness.__doc__} in the folds of {_chain(method)[depth].name} (layer {depth + 1})"
                scores[name] = np.mean([_out_of_fold(witness, *split) for split in seen]), variance
    if (held_out := _held_out(scenario, replicate)) is not None:
        scores["the nearest row among the generator's held-out rows"] = held_out, VARIANCE / patients
    return scores


@cache
def _metrics(scenario):
    """Those in FROM_CHANCE. The metrics that hold metrics are tried in test_estimates.py."""
    metrics = [build(registry().find("metric", name), {}, registry()) for name in FROM_CHANCE]
    return tuple(metric for metric in metrics if takes_outcome(metric, scenario.design))


def _chain(method):
    return [method, *(layer for _, inner in inner_methods(method) for layer in _chain(inner))]


class _Lenient(Observer):
    """A sample with no fit is a row, as in a run. Any other error is raised."""

    def failed(self, error):
        if not isinstance(error, benchkit.FitError):
            raise error


def _watched_replicate(method, scenario, replicate):
    """The row that a run computes, and by depth of nesting each (X, outcomes as numbers, folds) that was used."""
    splits, kinds = defaultdict(list), [scenario.kind]  # the kind of outcome of each fit under way
    fit, split, solver = benchkit.Sample.fit, benchkit.Sample.split, type(scenario.solver)
    fold_deviances = solver.fold_deviances

    def watched_fit(sample, *arguments, **keywords):
        kinds.append(keywords.get("outcome") or sample.kind)
        try:
            return fit(sample, *arguments, **keywords)
        finally:
            kinds.pop()

    def watched_split(sample, n_folds):
        folds = split(sample, n_folds)
        splits[len(kinds) - 1].append((sample.X, outcomes.as_numbers(sample.y, sample.kind), folds))
        return folds

    def watched_fold_deviances(solver, X, y, penalty, folds, *more):
        """A method can deal out folds of its own. They come first, as it may leave the shared ones unused."""
        splits[len(kinds) - 1].insert(0, (X, outcomes.as_numbers(y, kinds[-1]), folds))
        return fold_deviances(solver, X, y, penalty, folds, *more)

    with (
        patch.object(benchkit.Sample, "fit", watched_fit),
        patch.object(benchkit.Sample, "split", watched_split),
        patch.object(solver, "fold_deviances", watched_fold_deviances),
    ):
        (row,) = runner_of(method, scenario, _metrics(scenario)).rows(replicate, [0], {})
    return row, splits


def runner_of(method, scenario, metrics):
    generator = scenario.generator
    labelled = LabelledMethod("method", method, "result", tuple(range(len(metrics))))
    settings = Settings(seed=SEED, solver="fast", validation="sample", validation_size=VALIDATION_ROWS)
    task = ScenarioTask("noise", generator, data_digest(generator), (labelled,), metrics, scenario.solver, settings, 0)
    return ReplicateRunner(task, _Lenient())


@cache
def _held_out(scenario, replicate):
    draw = scenario.generator.draw(scenario.streams.source("sample", replicate))
    if draw.held_out is None:
        return None
    X = _standardised(np.vstack([draw.X, draw.held_out.X]))
    # The held-out rows that lie nearest to the sample, as only those could be its patients'.
    distances = cdist(X[len(draw.X) :], X[: len(draw.X)])
    closest = np.argsort(distances.min(axis=1))[: len(draw.X)]
    predicted = outcomes.as_numbers(draw.y, scenario.kind)[distances[closest].argmin(axis=1)]
    return _correlation(predicted, outcomes.as_numbers(draw.held_out.y, scenario.kind)[closest])


def _out_of_fold(witness, X, y, folds):
    X, predicted = _standardised(X), np.empty(len(X))
    for fold in np.unique(folds):
        held = folds == fold
        predicted[held] = witness(X[~held], y[~held] - y[~held].mean(), X[held])
    return _correlation(predicted, y)


def _nearest_row(X, y, new):
    """the nearest row"""
    return y[cdist(new, X).argmin(axis=1)]


def _trend(X, y, new):
    """the linear trend"""
    return new @ (X.T @ y)


def _standardised(X):
    spread = np.nanstd(X, axis=0)
    return np.nan_to_num((X - np.nanmean(X, axis=0)) / np.where(spread > 0, spread, 1.0))


def _correlation(predicted, y):
    return np.corrcoef(predicted, y)[0, 1] if np.ptp(predicted) and np.ptp(y) else 0.0
