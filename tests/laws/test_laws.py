"""Features that are right alone must be right together, so every pair of them is held to six laws.

    make test                           a seeded share of the cases, with every method in some case
    make test-laws                      every pair
    make test-laws ARGS='-k stepwise'   the cases with this name in them

A case is a generator, an outcome, gaps or none, a base and up to two wrappers, all taken from the registry. A new
plugin joins by itself. If it cannot do without an option, give that in `NEEDED`, in methods.py or scenarios.py.
laws.py has the first five laws and their limits, and exceptions.py all that is excused.
test_estimates.py holds the estimates of performance to law 4.
"""

import re

import pytest

import benchkit

from . import cases, methods, scenarios
from .exceptions import EXCEPTIONS
from .laws import LAWS

pytestmark = pytest.mark.filterwarnings("ignore")

PARTS = 8
"""The share is cut into these. Naming its cases would mean building them whenever tests are collected."""


def pytest_generate_tests(metafunc):
    if "some_cases" not in metafunc.fixturenames:
        return
    if metafunc.config.getoption("--all-cases", default=False):
        every = cases.covering().accepted
        metafunc.parametrize("some_cases", [[case] for case in every], ids=list(map(str, every)))
    else:
        metafunc.parametrize("some_cases", range(PARTS), indirect=True)


@pytest.fixture
def some_cases(request):
    return cases.share()[request.param :: PARTS]


def test_an_accepted_case_obeys_the_laws(some_cases):
    breaches = [
        f"{case}, law {number}: {breach}"
        for case in some_cases
        for number, law in enumerate(LAWS, 1)
        for breach in law(case)
    ]
    assert not breaches, "\n".join(breaches)


def test_a_pair_that_cannot_work_is_refused_before_the_run_with_the_cause(request, tmp_path):
    """Law 6."""
    refused = cases.covering().refused
    for case in refused:
        message = case.refusal()
        assert any(variant.name in message for variant in case.layers) or "outcome" in message, f"{case}: {message}"
        assert not re.search(r"\w+(Error|Exception):", message), f"{case} is refused by accident: {message}"
    for case in refused if request.config.getoption("--all-cases", default=False) else refused[:2]:
        with pytest.raises(benchkit.InputError, match=re.escape(case.refusal())):
            benchkit.run(
                scenario=case.scenario(cases.USUAL).generator,
                methods=[methods.method_of(case.layers)],
                output_dir=str(tmp_path / "study"),
                workers=1,
                mlflow=False,
            )
        assert not list(tmp_path.rglob("*.parquet"))


def test_every_plugin_can_be_built():
    """If one cannot, give it the option that it needs in NEEDED."""
    for base in methods.bases():
        assert methods.method_of((base,)).name == base.name
    for wrapper in methods.wrappers():
        assert methods.method_of((wrapper, methods.bases()[0])).name == wrapper.name
    for generator in scenarios.generators():
        assert scenarios.outcome_kinds(generator), f"{generator} has no outcome"
        for outcome in scenarios.outcome_kinds(generator):
            assert scenarios.scenario_of(generator, outcome, cases.USUAL, True).design.missing
    assert not methods.registry().broken


def test_every_kind_of_outcome_has_a_generator():
    """If one has none, give the options that make a generator draw it in NEEDED_FOR_OUTCOME."""
    assert set(cases.levels()["outcome"]) == set(scenarios.registered_outcomes())


def test_every_pair_is_in_an_accepted_case_or_has_its_own_refused_one():
    covering = cases.covering()
    assert not any(case.refusal() for case in covering.accepted)
    left = set(cases.all_pairs()).difference(*(case.pairs() for case in covering.accepted))
    assert len(left) == len(covering.refused)
    assert left <= set().union(*(case.pairs() for case in covering.refused))


def test_the_share_holds_every_level_of_every_factor():
    """So no plugin can escape the laws by refusing everything."""
    for factor, levels in cases.levels().items():
        assert {getattr(case, factor) for case in cases.share()} == set(levels)


def test_every_exception_is_of_a_method_that_the_cases_hold():
    held = [methods.method_of((base,)) for base in methods.bases()]
    held += [methods.method_of((wrapper, methods.bases()[0])) for wrapper in methods.wrappers()]
    held += [methods.method_of((wrapper, wrapper, methods.bases()[0])) for wrapper in methods.wrappers()]
    assert [exempt.reason for exempt in EXCEPTIONS if not any(exempt.applies(method, True) for method in held)] == []
