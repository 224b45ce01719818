"""Each check of a metric fails on one that deserves it."""

import ctypes
import threading
from dataclasses import dataclass

import numpy as np
import pytest

import benchkit
from benchkit._check.suite import CHECKS, failures


def mean_risk(evaluation):
    return float(evaluation.points.weight @ evaluation.points.risk)


@dataclass(frozen=True)
class Sound(benchkit.Metric):
    name = "sound"

    def score(self, evaluation):
        return mean_risk(evaluation)


def scoring(function):
    return {"score": lambda self, evaluation: function(evaluation)}


def measuring(column, statistic):
    return {"measures": lambda self: [benchkit.Measure("summary", column, statistic)]}


def writes_as_compiled_code_can(evaluation):
    ctypes.memset(evaluation.points.linear_predictor.ctypes.data, 0, 8)
    return 1.0


def brier_for_observed_outcomes(evaluation):
    points = evaluation.points
    return float(points.weight @ (points.event - points.risk) ** 2)


def needs_observed_times(evaluation):
    return evaluation.points.follow_up.time.mean()


def random_in_a_run(evaluation):
    return np.random.default_rng().random() if evaluation.replicate else mean_risk(evaluation)


DEFECTS = [
    (scoring(lambda it: it.points.risk), "scores", "one finite number"),
    (scoring(lambda it: float("nan")), "scores", "Return None"),
    (scoring(lambda it: {"other": 1.0}), "scores", "keys of columns()"),
    (scoring(lambda it: it.model and it.truth.intercept), "unknown truth", "Return None"),
    (scoring(lambda it: it.model.intercept), "no coefficients", "Return None"),
    (scoring(lambda it: 1 / np.ptp(it.points.risk)), "null model", "score gave inf"),
    (scoring(lambda it: it.points.risk.mean()), "weights", "points.weight"),
    (scoring(brier_for_observed_outcomes), "event probabilities", "(1 - event)"),
    (scoring(lambda it: 1 + 1e-6 * np.random.default_rng().random()), "same score", "no randomness"),
    (scoring(writes_as_compiled_code_can), "inputs untouched", "copy"),
    (scoring(needs_observed_times) | {"outcome_kinds": ["survival"]}, "other outcomes", "follow_up is None"),
    (scoring(random_in_a_run) | {"prefixed": True}, "in a run", "evaluation.replicate.source"),
    (measuring("sound", np.median), "measures", "axis=-1"),
    (measuring("other", np.median), "measures", "Use one of ['sound']"),
    ({"lock": threading.Lock()}, "pickling", "locks"),
]


def test_a_sound_metric_passes():
    assert failures(Sound) == []


@pytest.mark.parametrize(("members", "check", "advice"), DEFECTS)
def test_a_defect_fails_its_own_check_alone_and_is_told_what_to_change(members, check, advice):
    (failure,) = failures(type("Mine", (Sound,), members))
    assert failure.check == check
    assert advice in failure.advice


def test_every_check_has_a_defect_above():
    assert {check for _, check, _ in DEFECTS} == set(CHECKS["metric"])
