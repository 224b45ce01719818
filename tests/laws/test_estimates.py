"""Law 4 for the estimates of performance: on pure noise each is at chance, but for those in `OPTIMISTIC`.

Every registered estimate joins, with a variant for each choice that it offers. `--all-cases` tries them on the cases of
the seeded share too.
"""

from dataclasses import dataclass, fields
from functools import cache
from unittest.mock import patch

import numpy as np
import pytest

import benchkit
from benchkit._registry.options import build, default_of, hints
from benchkit_plugins.estimates.estimate import Estimate
from benchkit_plugins.estimates.patients import Patients

from . import cases
from .cases import Case
from .evidence import above_chance
from .exceptions import OPTIMISTIC
from .laws import LEAK, NOISE
from .methods import Variant, choices, method_of, registry, turned_down
from .noise import VARIANCE, runner_of
from .scenarios import Generator, generators, outcome_kinds, registered_outcomes

pytestmark = pytest.mark.filterwarnings("ignore")

NORMAL, VISITS, FOREST = Generator("normal"), Generator("resample", repeats_patients=True), Variant("random_forest")
TEMPTING = [
    Case(NORMAL, "binary", False, None, Variant("stepwise"), Variant("ml")),
    Case(NORMAL, "binary", True, None, Variant("imputed"), Variant("ml")),
    Case(VISITS, "binary", False, None, None, FOREST),
]
"""Each would flatter an estimate that selected, imputed or dealt out rows before it set patients aside."""


@dataclass(frozen=True)
class Agreement(benchkit.Metric):
    """The correlation of predictions with outcomes, which every kind of outcome has."""

    name = "agreement"
    outcome_kinds = tuple(registered_outcomes())

    def score(self, evaluation):
        points = evaluation.points
        (first, both), (_, second) = np.cov(points.predicted, points.observed, aweights=points.weight)
        return both / np.sqrt(first * second) if first * second > 1e-20 else 0.0


@cache
def estimates():
    """By a label, each estimate at its defaults, and with each choice away from its default."""
    found = {}
    for entry in registry().entries("metric"):
        if issubclass(entry.cls, Estimate):
            others = [
                {option.name: value}
                for option in fields(entry.cls)
                for value in choices(hints(entry.cls)[option.name])
                if value != default_of(option) and option.name != "truth"
            ]
            for number, choice in enumerate([{}, *others]):
                label = f"{entry.name}{number or ''}"
                options = turned_down(entry.cls) | choice | {"label": label, "metrics": [Agreement], "truth": False}
                found[label] = build(entry.cls, options, registry())
    return found


def breaches(case):
    scenario, names = case.scenario(NOISE), [variant.name for variant in case.layers]
    suited = {}
    for label, metric in estimates().items():
        try:
            suited[label] = metric.for_scenario(scenario.generator, scenario.design)
        except benchkit.InputError:  # as one does that needs more rows than a cohort has left
            continue
    runner, seen = runner_of(method_of(case.layers), scenario, tuple(suited.values())), set()

    def beyond_its_share(replicate):
        (row,) = runner.rows(replicate, [0], {})
        scores = {}
        for label, metric in suited.items():
            if (value := row.get(f"{label}.agreement")) is not None:
                share = next((it.share for it in OPTIMISTIC if it.applies(metric.metric, names)), 0.0)
                scores[label] = value - share * row["apparent.agreement"], VARIANCE / NOISE.patients
        seen.update(scores)
        return scores

    failed = above_chance(beyond_its_share, LEAK)
    too_high = [f"{suited[label].metric} scores {mean:.2f} over {n} samples." for label, (mean, n) in failed.items()]
    return too_high + [f"{suited[label].metric} gave no estimate." for label in suited.keys() - seen]


def plainest_case(outcome):
    generator = next(each for each in generators() if not each.reads_a_file and outcome in outcome_kinds(each))
    tries = (Case(generator, outcome, False, None, wrapper, Variant("ml")) for wrapper in cases.levels()["wrapper"])
    return next(case for case in tries if case.refusal() is None)


@pytest.mark.parametrize("outcome", registered_outcomes())
def test_each_estimate_is_at_chance_for_each_kind_of_outcome(outcome):
    assert breaches(plainest_case(outcome)) == []


@pytest.mark.parametrize("case", TEMPTING, ids=str)
def test_each_estimate_is_at_chance_where_a_leak_is_tempting(case):
    assert breaches(case) == []


def test_each_estimate_is_at_chance_for_every_method(request):
    if not request.config.getoption("--all-cases", default=False):
        pytest.skip("needs --all-cases")
    assert [f"{case}: {breach}" for case in cases.share() for breach in breaches(case)] == []


def test_the_law_finds_a_patient_s_visits_in_different_folds():
    def row_by_row(patients, rng, n_folds):
        return rng.permutation(len(patients.of_row)) % n_folds

    with patch.object(Patients, "folds", row_by_row):
        assert any("CrossValidation" in breach for breach in breaches(TEMPTING[-1]))
