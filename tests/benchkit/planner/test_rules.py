"""The planner's rules, as a table of what is stored, what is asked and what must be done. No files and no workers."""

from copy import deepcopy
from dataclasses import replace

import pytest

import benchkit
from benchkit._planner.asked import AskedScenario, RunContext
from benchkit._planner.rules import plan_scenario
from benchkit._planner.stored import RowStates, StoredScenario
from benchkit._revisions import HARNESS
from benchkit._store.records import MetricRecord, OutcomeRecord, PluginRecord, Result, ScenarioRecord


def plugin(name, code="1", files="", **options):
    return PluginRecord(
        name=name, origin="test", options=options, changed=options, identity=repr(options), code=code, files=files
    )


def metric(name, code="1", column=None):
    return MetricRecord(**dict(plugin(name, code)), columns=[column or name], measures=[])


METRICS = {"slope": metric("slope"), "slope edited": metric("slope", "2"), "brier": metric("brier")}
METRICS["other_slope"] = metric("other_slope", column="slope")
RIDGE, FIVE_FOLDS = plugin("ridge", n_folds=10), plugin("ridge", n_folds=5)
NORMAL, LARGER = plugin("normal", size=50), plugin("normal", size=80)


def result(method=RIDGE, metrics=("slope",), replicates=4, solver_code="1", **more):
    entries = {METRICS[entry].name: entry for entry in metrics}
    return Result(method=method, metrics=entries, replicates=replicates, solver_code=solver_code, **more)


def scenario(generator=NORMAL, **results):
    sizes = {"sample_size": 50, "n_predictors": 2, "events": 10}
    return ScenarioRecord(generator=generator, config=None, overrides={}, stream="s", results=results, **sizes)


def rows(present=range(4), **states):
    return RowStates(frozenset(present), **{state: frozenset(numbers) for state, numbers in states.items()})


def stored(states=None, replacement=None, its_rows=None, generator=NORMAL, **more):
    """Four rows of ridge, and perhaps a replacement that an earlier run began."""
    current = scenario(ridge=result(id="old", fits="old fits", versions={"numpy": "1"}, **more))
    pending = replacement and scenario(generator, ridge=replacement)
    return StoredScenario(current, pending, {}, {"old": states or rows(), "begun": its_rows or rows(())})


def plan(held, generator=NORMAL, fit_doubts=None, score_doubts=None, context=None, **results):
    asked = AskedScenario("a", scenario(generator, **results), METRICS, fit_doubts or {}, score_doubts or {})
    before = deepcopy((held, asked))
    planned = plan_scenario(held, asked, RunContext(METRICS, **context or {}))
    assert (held, asked) == before
    return planned


def before(revision):
    """The harness's revisions as they were before this one was raised."""
    return HARNESS | {revision: HARNESS[revision] - 1}


ALL = (0, 1, 2, 3)
OPTIONS = "its options changed (n_folds from 10 to 5)"
ADDED, AGAIN = "the metric brier is to be added", "failures are tried again"
SIZE = "the generator's options changed (size from 50 to 80)"
UNSEEN = "it calls eval, so a change could go unseen (give the plugin a revision to keep its rows)"
BOTH = ("slope", "brier")
FAILURES = rows(failed=[1, 2], faulty=[2], metric_failed=[3])
BEGUN = result(FIVE_FOLDS, id="begun")
TWIN = StoredScenario(with_same_samples={"b": scenario(old=result(id="old"))}, rows={"old": FAILURES})

# What is stored, what is asked of ridge, the context; then the result to fill, and each part's work, rows and reason.
RULES = {
    "a new scenario": (StoredScenario(), result(), {}, "new", [("fit", ALL, "the scenario is new")]),
    "a new method": (
        StoredScenario(scenario(ml=result(plugin("ml"), id="ml")), rows={"ml": rows()}),
        *(result(), {}, "new", [("fit", ALL, "the method is new here")]),
    ),
    "nothing": (stored(), result(), {}, "stored", []),
    "more replicates": (
        stored(),
        result(replicates=6),
        {},
        "stored",
        [("fit", (4, 5), "more replicates are asked for")],
    ),
    "fewer replicates": (stored(), result(replicates=2), {}, "stored", []),
    "fewer metrics": (stored(), result(metrics=()), {}, "stored", []),
    "an interruption": (
        *(stored(rows([0, 2])), result(), {}, "stored"),
        [("fit", (1, 3), "an earlier run left them undone, or their file is damaged")],
    ),
    "options": (stored(), result(FIVE_FOLDS), {}, "replacement", [("fit", ALL, OPTIONS)]),
    "options, and fewer replicates": (
        stored(),
        result(FIVE_FOLDS, replicates=1),
        {},
        "replacement",
        [("fit", ALL, OPTIONS)],
    ),
    "code": (stored(), result(plugin("ridge", "2", n_folds=10)), {}, "replacement", [("fit", ALL, "its code changed")]),
    "input files": (
        *(stored(), result(plugin("ridge", files="2", n_folds=10)), {}, "replacement"),
        [("fit", ALL, "its input files changed")],
    ),
    "a correction": (stored(), result(corrections=["it was wrong"]), {}, "replacement", [("fit", ALL, "it was wrong")]),
    "the solver": (stored(), result(solver_code="2"), {}, "replacement", [("fit", ALL, "the solver's code changed")]),
    "a library": (stored(), result(versions={"numpy": "2"}), {}, "stored", []),
    "a metric added": (stored(), result(metrics=BOTH), {}, "replacement", [("score", ALL, ADDED)]),
    "a metric added to a forest": (
        *(stored(rows(model_not_stored=ALL)), result(metrics=BOTH), {}, "replacement"),
        [("fit", ALL, ADDED)],
    ),
    "a metric added where some samples have no model": (
        *(stored(rows(excluded=[0], failed=[1])), result(metrics=BOTH, replicates=5), {}, "replacement"),
        [("copy", (0, 1), ADDED), ("score", (2, 3), ADDED), ("fit", (4,), ADDED)],
    ),
    "a metric edited": (
        *(stored(), result(metrics=["slope edited"]), {}, "replacement"),
        [("score", ALL, "the metric slope's code changed")],
    ),
    "labels, where a fault may have been a shorter time limit": (
        *(TWIN, result(), {}, "new"),
        [
            ("copy", (0, 1), "the same fits are stored as old in b"),
            ("fit", (2,), "the scenario is new"),
            ("score", (3,), "the same fits are stored as old in b"),
        ],
    ),
    "the scenario": (stored(), result(), {"generator": LARGER}, "replacement", [("fit", ALL, SIZE)]),
    "nothing, with failures": (stored(FAILURES), result(), {}, "stored", []),
    "retry_failed": (
        *(stored(FAILURES), result(), {"context": {"retry_failed": True}}, "stored"),
        [("fit", (1, 2), AGAIN), ("score", (3,), AGAIN)],
    ),
    "an interrupted replacement": (
        *(stored(None, BEGUN, rows([0, 1])), result(FIVE_FOLDS), {}, "begun"),
        [("fit", (2, 3), OPTIONS)],
    ),
    "a replacement with faults": (
        *(stored(None, BEGUN, FAILURES), result(FIVE_FOLDS), {}, "begun"),
        [("fit", (2,), AGAIN), ("score", (3,), AGAIN)],
    ),
    "accept_failures": (
        stored(None, BEGUN, FAILURES),
        result(FIVE_FOLDS),
        {"context": {"accept_failures": True}},
        "begun",
        [],
    ),
    "an edit undone": (stored(None, BEGUN, rows()), result(), {}, "stored", []),
    "a replacement on other samples": (
        *(stored(None, BEGUN, rows(), LARGER), result(FIVE_FOLDS), {}, "replacement"),
        [("fit", ALL, OPTIONS)],
    ),
    "a mark whose cause is gone": (stored(outdated="its code changed"), result(), {}, "stored", []),
    "the harness's streams": (
        *(stored(harness=before("streams")), result(), {}, "replacement"),
        [("fit", ALL, "benchkit now draws other samples")],
    ),
    "the harness's folds": (
        *(stored(harness=before("folds")), result(), {}, "replacement"),
        [("fit", ALL, "benchkit now draws or splits differently")],
    ),
    "the harness's validation": (
        *(stored(harness=before("validation")), result(), {}, "replacement"),
        [("score", ALL, "benchkit now validates differently")],
    ),
    "a metric that was absent for some rows": (
        *(stored(partly_scored=["slope"]), result(), {}, "replacement"),
        [("score", ALL, "the metric slope is to be added")],
    ),
    "a replacement for other options": (
        *(stored(None, result(plugin("ridge", n_folds=3), id="begun"), rows()), result(FIVE_FOLDS), {}, "replacement"),
        [("fit", ALL, OPTIONS)],
    ),
    "a replacement whose other metric is no longer loaded, and has no rows to keep": (
        *(stored(None, result(FIVE_FOLDS, BOTH, id="begun")), result(FIVE_FOLDS), {}, "replacement"),
        [("fit", ALL, OPTIONS)],
    ),
    "a replacement in which old models failed": (
        stored(None, result(metrics=BOTH, id="begun", fits="old fits"), rows(failed=[1])),
        *(result(metrics=BOTH), {}, "begun", [("score", (1,), AGAIN)]),
    ),
    "a method that cannot be followed": (
        *(stored(), result(), {"fit_doubts": {"ridge": "it calls eval"}}, "replacement"),
        [("fit", ALL, UNSEEN)],
    ),
    "the same, in a later round of one run": (
        *(stored(), result(), {"fit_doubts": {"ridge": "it calls eval"}, "context": {"begun_in_this_run": {"old"}}}),
        *("stored", []),
    ),
    "the same, if the run has begun only other results": (
        *(stored(), result(), {"fit_doubts": {"ridge": "it calls eval"}, "context": {"begun_in_this_run": {"other"}}}),
        *("replacement", [("fit", ALL, UNSEEN)]),
    ),
    "a metric added, which is no reason to try failures again": (
        *(stored(FAILURES), result(metrics=BOTH), {}, "replacement"),
        [("score", (0, 3), ADDED), ("copy", (1, 2), ADDED)],
    ),
    "a metric that cannot be followed": (
        *(stored(), result(), {"score_doubts": {"slope": "it calls eval"}}, "replacement"),
        [("score", ALL, f"in the metric slope, {UNSEEN}")],
    ),
}


@pytest.mark.parametrize("change", RULES)
def test_the_rule_for(change):
    held, asked, more, target, parts = RULES[change]
    planned = plan(held, ridge=asked, **more)
    ridge = planned.methods["ridge"]
    assert [(part.work, part.replicates, part.reason) for part in ridge.parts] == parts
    assert ridge.result.id == {"stored": "old", "begun": "begun"}.get(target, asked.id)
    assert ridge.is_new == (target in ("new", "replacement"))
    assert planned.replaced == ({"ridge": ridge.change} if target in ("replacement", "begun") else {})
    if target in ("new", "stored"):
        assert planned.current.results["ridge"] is ridge.result and not planned.pending.results
        assert not ridge.result.outdated
    else:
        assert planned.pending.results["ridge"] is ridge.result
        assert (
            planned.current.results["ridge"].id == "old" and planned.current.results["ridge"].outdated == ridge.change
        )
    assert ridge.result.replicates == max(4, asked.replicates)


def test_a_changed_scenario_needs_all_its_methods():
    with pytest.raises(benchkit.InputError, match=r"size from 50 to 80.*add ridge to methods"):
        plan(stored(), LARGER, ml=result(plugin("ml")))


def test_a_changed_scenario_shows_its_old_settings_and_no_new_method_until_all_change_over():
    planned = plan(stored(), LARGER, ridge=result(), ml=result(plugin("ml")))
    assert (planned.current.generator, list(planned.current.results)) == (NORMAL, ["ridge"])
    assert (planned.pending.generator, list(planned.pending.results)) == (LARGER, ["ridge", "ml"])


def test_a_replacement_that_the_run_does_not_name_goes_on_waiting():
    planned = plan(stored(None, BEGUN), ml=result(plugin("ml")))
    assert planned.pending.results == {"ridge": BEGUN} and list(planned.current.results) == ["ridge", "ml"]


@pytest.mark.parametrize(("replicates", "partly_scored"), [(4, []), (5, ["slope"])])
def test_the_scores_of_a_metric_that_is_not_loaded_are_kept_but_new_fits_lack_them(replicates, partly_scored):
    ridge = plan(stored(), ridge=result(metrics=["brier"], replicates=replicates)).methods["ridge"]
    assert ridge.result.metrics.keys() == {"slope", "brier"} and ridge.reuse.kept == {"slope": ("slope",)}
    assert ridge.result.partly_scored == partly_scored
    assert (ridge.result.fits, ridge.result.versions) == ("old fits", {"numpy": "1"})


@pytest.mark.parametrize(
    ("held", "metrics", "kept", "partly_scored"),
    [
        (stored(partly_scored=["slope"]), ["brier"], {"slope", "brier"}, ["slope"]),
        (stored(harness=before("validation")), ["brier"], {"brier"}, []),
        (stored(), ["other_slope"], {"other_slope"}, []),
    ],
    ids=["it stays partly scored", "its scores no longer hold", "another metric takes its column"],
)
def test_what_a_replacement_keeps_of_a_metric_that_is_not_loaded(held, metrics, kept, partly_scored):
    ridge = plan(held, ridge=result(metrics=metrics)).methods["ridge"].result
    assert (ridge.metrics.keys(), ridge.partly_scored) == (kept, partly_scored)


def test_a_result_that_keeps_none_of_its_old_fits_keeps_none_of_their_versions():
    ridge = plan(stored(rows(())), ridge=result()).methods["ridge"]
    assert ridge.result.id == "old" and ridge.result.versions == {}


def kind(code):
    return OutcomeRecord(**dict(plugin("grade", code)), title="", observed="", predicted="")


@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ({"outcome": kind("2")}, "its kind of outcome changed"),
        ({"outcome": None}, "its kind of outcome changed"),
        ({"stream": "other"}, "the generator's random streams changed"),
    ],
)
def test_no_stored_fit_is_used_once_the_samples_have_changed(change, reason):
    held = stored()
    held.current.outcome = kind("1")
    record = scenario(ridge=result()).model_copy(update={"outcome": kind("1")} | change)
    ridge = plan_scenario(held, AskedScenario("a", record, METRICS), RunContext(METRICS)).methods["ridge"]
    assert [(part.work, part.replicates, part.reason) for part in ridge.parts] == [("fit", ALL, reason)]


def test_a_changed_scenario_does_not_wait_for_a_new_method_that_is_no_longer_asked_for():
    held = replace(stored(), pending=scenario(LARGER, ml=result(plugin("ml"))))
    assert list(plan(held, LARGER, ridge=result()).pending.results) == ["ridge"]


@pytest.mark.parametrize(("label", "source"), [("ridge", "old"), ("renamed", "many")])
def test_fits_come_from_the_methods_own_result_or_else_from_the_one_with_most_rows(label, source):
    others = {"b": scenario(few=result(id="few"), many=result(id="many"))}
    held = StoredScenario(stored().current, None, others, {"old": rows(), "few": rows([0]), "many": rows(range(9))})
    assert plan(held, **{label: result(metrics=BOTH)}).methods[label].reuse.result == source


@pytest.mark.parametrize(
    ("its_fits", "metrics", "retry_failed", "source", "work"),
    [
        ("old fits", ["slope"], False, "longer", "copy"),
        ("other fits", ["slope"], False, "old", "fit"),
        ("old fits", ["slope"], True, "old", "fit"),
        ("old fits", [], False, "old", "fit"),
    ],
    ids=["the same models", "other models", "failures are tried again", "a metric is not loaded"],
)
def test_when_more_replicates_come_from_a_longer_result(its_fits, metrics, retry_failed, source, work):
    others = {"b": scenario(ridge=result(id="longer", fits=its_fits, replicates=6))}
    held = StoredScenario(stored().current, None, others, {"old": rows(), "longer": rows(range(6))})
    asked = result(metrics=metrics, replicates=6)
    ridge = plan(held, context={"retry_failed": retry_failed}, ridge=asked).methods["ridge"]
    assert ridge.reuse.result == source
    assert [(part.work, part.replicates) for part in ridge.parts] == [(work, (4, 5))]


def test_a_replacement_that_outgrew_the_current_result_keeps_its_rows_and_fills_its_gaps():
    ridge = plan(stored(None, BEGUN, rows([0, 1, 2, 3, 5])), ridge=result(FIVE_FOLDS)).methods["ridge"]
    assert (ridge.result.id, ridge.result.replicates, ridge.replicates) == ("begun", 6, [4])


@pytest.mark.parametrize(("retry_failed", "n_told"), [(False, 1), (True, 0)])
def test_failures_of_format_1_are_told_unless_they_are_tried_again(retry_failed, n_told):
    held = stored(replace(rows(failed=[1]), failed_in_format_1=1))
    ridge = plan(held, context={"retry_failed": retry_failed}, ridge=result()).methods["ridge"]
    assert ridge.failed_in_format_1 == n_told
