"""Nothing good is replaced by something broken."""

import pytest
from pandas.testing import assert_frame_equal

pytestmark = pytest.mark.filterwarnings("ignore:Outdated")

SOMETIMES = "sample.folds[0] / 10"
TYPOS = {
    "in a method": (SOMETIMES, "sample.fold[0] / 10", "no attribute 'fold'"),
    "on one path of a method": (SOMETIMES, "(0 if sample.X[0, 0] > 0 else zero)", "'zero' is not defined"),
    "that gives NaN": (SOMETIMES, "(0 if sample.X[0, 0] > 0 else np.nan)", "NaN or infinite"),
    "that finds no fit at all": (SOMETIMES, "sample.split(1)", "cannot be split"),
    "in a generator": ("rows(source.rng, self.sample_size)", "rows(source.rng, self.size)", "no attribute 'size'"),
    "in a generator's validation rows": ("return rows(source.rng, size)", "return rows(source, size)", "'normal'"),
    "in a metric": ("points.risk - points.event", "points.risk - points.events", "no attribute 'events'"),
    "that leaves a metric without a value": ("return self.times *", "self.times *", "gave no value"),
}


@pytest.mark.parametrize("typo", TYPOS)
def test_a_typo_leaves_the_old_rows_marked_and_the_run_fails_with_the_error(toy, inline_workers, typo):
    old, new, error = TYPOS[typo]
    toy.run()
    before = toy.load()
    toy.edit(old, new)
    for _ in range(2):
        outcome = toy.run(expect=1)
        assert error in outcome.err and "marked as outdated" in outcome.err and "Outdated" in outcome.out
        assert_frame_equal(toy.rows(), before.replicates)
        assert_frame_equal(toy.load().summary, before.summary)
        assert toy.load().status.set_index("method").outdated["noisy"]
    toy.edit(new, old)
    assert "nothing to do" in toy.run().out
    assert toy.load().finished and toy.load().caveats == []


def test_the_message_s_replay_shows_the_replacement_s_error(toy, inline_workers):
    toy.run(methods="[{name:naughty,above:99}]")
    message = toy.run(methods="[naughty]", expect=1).err
    outcome = toy.cli(*message.partition("To see why: benchkit ")[2].partition(" . ")[0].split())
    assert outcome.status == 1 and "ZeroDivisionError: on purpose" in outcome.err


def test_a_method_that_now_finds_no_fit_for_some_samples_takes_over(toy, inline_workers):
    toy.run()
    toy.edit(SOMETIMES, "(0 if sample.X[0, 0] > 0 else sample.split(1))")
    toy.run()
    toy.run(study="fresh")
    assert_frame_equal(toy.rows(), toy.rows("fresh"))
    assert 0 < toy.load().status.failed.sum() < 12


def test_other_failures_take_over_once_they_are_accepted(toy, inline_workers):
    toy.run(methods="[{name:naughty,above:99}]")
    assert "accept_failures=true" in toy.run(methods="[naughty]", expect=1).err
    assert "nothing to do" in toy.run(methods="[naughty]", accept_failures="true").out
    toy.run(methods="[naughty]", study="fresh")
    assert_frame_equal(toy.rows(), toy.rows("fresh"))


def test_adding_a_metric_under_a_short_time_limit_loses_no_row(toy):
    toy.edit("time.sleep(self.pause)", "time.sleep(99 * Path('slow').exists())")
    toy.edit("class NoIdea:", "class Unstored(benchkit.LinearModel):\n    pass\n\nclass NoIdea:")
    toy.edit("benchkit.LinearModel(intercept=0.0, coef=coef", "Unstored(intercept=0.0, coef=coef")
    toy.run(replicates=1)
    before = toy.rows(method="moments")
    (toy.folder / "slow").touch()
    assert "the time limit" in toy.run(replicates=1, metrics="[squared,touchy]", timeout=1, expect=1).err
    assert_frame_equal(toy.rows(method="moments"), before)
    assert toy.rows(method="noisy").touchy.notna().all()
    (toy.folder / "slow").unlink()
    toy.run(replicates=1, metrics="[squared,touchy]")
    assert toy.rows().touchy.notna().all() and toy.load().finished


def test_retrying_a_failed_metric_cannot_cost_its_row(toy, inline_workers, monkeypatch):
    monkeypatch.setenv("TOY_FLAG", str(toy.folder / "flag"))
    toy.edit("benchkit.LinearModel(intercept=sample", "Unstored(intercept=misbehave('flagged', None) or sample")
    toy.edit("class NoIdea:", "class Unstored(benchkit.LinearModel):\n    pass\n\nclass NoIdea:")
    words = ("metric.touchy.how=raise", "metrics=[squared,touchy]")
    toy.run(*words)
    before = toy.rows()
    (toy.folder / "flag").touch()
    assert "rows to compute" in toy.run(*words, retry_failed="true").out
    assert_frame_equal(toy.rows(), before)


def test_a_replacement_that_goes_on_is_not_called_a_rescoring(toy, inline_workers):
    toy.run(methods="[{name:naughty,above:99}]")
    toy.run(methods="[naughty]", expect=1)
    assert "Recomputing naughty" in toy.run(methods="[naughty]", replicates=14, expect=1).out
