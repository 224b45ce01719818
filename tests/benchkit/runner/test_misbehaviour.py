"""A plugin that misbehaves costs only its own rows or cells."""

import json

import pytest
from pandas.testing import assert_frame_equal

METHOD_REASONS = {
    "raise": "ZeroDivisionError: on purpose",
    "exit": "SystemExit: 3",
    "nan": "NaN or infinite coefficients",
    "nan_risks": "risk",
    "no_model": "fit of 'naughty' returned ndarray",
    "write": "read-only",
    "write_in_c": "wrote to the sample",
    "hang": "still running after 1 s, the time limit",
    "kill": "its process died (SIGKILL)",
}
METRIC_REASONS = {key: METHOD_REASONS[key] for key in ("raise", "write", "hang", "kill")} | {"nan": "returned nan"}


@pytest.mark.parametrize("workers", [1, 2])
def test_a_misbehaving_method_fails_only_its_own_rows(toy, workers):
    toy.run(study="clean", replicates=6)
    naughty = ",".join(f"{{name:naughty,label:'{how}',how:'{how}'}}" for how in METHOD_REASONS)
    toy.run(methods=f"[moments,{naughty},noisy]", workers=workers, timeout=1, replicates=6)
    for method in ("moments", "noisy"):
        assert_frame_equal(toy.rows(method=method), toy.rows("clean", method), check_exact=True)
    provoked = toy.rows(method="moments").chosen_first > 0.5
    assert 0 < provoked.sum() < 6
    for how, reason in METHOD_REASONS.items():
        rows = toy.rows(method=how)
        assert list(rows.status) == ["failed" if hit else "ok" for hit in provoked]
        assert rows.reason[provoked].str.contains(reason, regex=False).all(), how
        assert rows.squared[provoked].isna().all()
    summary = toy.load().summary.set_index(["method", "measure"])
    assert summary.n["hang", "squared_mean"] == (~provoked).sum()


@pytest.mark.parametrize("workers", [1, 2])
@pytest.mark.parametrize("how", METRIC_REASONS)
def test_a_misbehaving_metric_fails_only_its_own_cells(toy, how, workers):
    toy.run(study="clean", replicates=6)
    toy.run(f"metric.touchy.how='{how}'", metrics="[touchy,squared]", workers=workers, timeout=1, replicates=6)
    rows = toy.rows()
    assert_frame_equal(
        *(frame.drop(columns=["metric_errors"]) for frame in (rows.drop(columns="touchy"), toy.rows("clean")))
    )
    provoked = rows.intercept > 0.65
    assert provoked.any()
    assert list(rows.touchy.isna()) == list(rows.metric_errors.notna()) == list(provoked)
    assert all(METRIC_REASONS[how] in json.loads(errors)["touchy"] for errors in rows.metric_errors[provoked])


def test_a_metric_that_does_not_apply_leaves_an_empty_cell_and_no_error(toy):
    toy.run("metric.touchy.how=none", metrics="[touchy]")
    rows = toy.rows()
    assert rows.touchy.isna().any() and rows.metric_errors.isna().all()


def test_warnings_are_counted_and_not_printed(toy):
    outcome = toy.run("method.naughty.how=warn", "method.naughty.above=-99", methods="[moments,naughty]")
    assert list(toy.load().status.warnings) == [0, 24]
    assert (outcome.out + outcome.err).count("mind the gap") == 1


def test_a_method_that_always_fails_is_called_out_early_and_sets_the_status(toy):
    outcome = toy.run("method.naughty.above=-99", methods="[moments,naughty]", expect=1)
    assert outcome.err.index("naughty keeps failing") < outcome.err.index("failed on every replicate")
    assert "benchkit replay outputs/default small 0 naughty --plugins toy.py" in outcome.err
    assert list(toy.load().status.failed) == [0, 12]


def test_a_method_that_always_kills_its_worker_is_given_up_on(toy):
    toy.run(
        "method.naughty.above=-99", "method.naughty.how=kill", methods="[moments,naughty]", replicates=300, expect=1
    )
    assert list(toy.load().status.failed) == [0, 300]
    assert toy.rows(method="naughty").reason.str.startswith("not tried").sum() == 290


def test_failed_rows_are_retried_only_on_request(toy, monkeypatch):
    monkeypatch.setenv("TOY_FLAG", str(toy.folder / "flag"))
    words = ("method.naughty.how=flagged", "methods=[moments,naughty]")
    toy.run(*words, study="clean")
    (toy.folder / "flag").touch()
    toy.run(*words)
    failed = toy.load().status.failed.sum()
    (toy.folder / "flag").unlink()
    assert failed and "nothing to do" in toy.run(*words).out
    assert f"{failed} rows to compute" in toy.run(*words, retry_failed="true").out
    assert_frame_equal(toy.rows(), toy.rows("clean"))
    assert_frame_equal(toy.load().summary, toy.load("clean").summary)


def test_an_excluded_sample_is_left_out_for_every_method_and_not_redrawn(toy):
    outcome = toy.run("scenario.exclude_above=0")
    rows = toy.rows()
    by_method = rows.pivot(index="replicate", columns="method", values="status")
    assert len(by_method) == 12 and (by_method.moments == by_method.noisy).all()
    excluded = (by_method.moments == "excluded").sum()
    assert f"{excluded} samples excluded: too far out" in outcome.out
    assert toy.load().summary.n.max() == 12 - excluded


def test_a_generator_that_fails_gives_failed_rows_with_its_name(toy):
    toy.edit(
        "drawn = rows(source.rng, self.sample_size)", "drawn = rows(source.rng, self.sample_size); drawn.X[0] = np.nan"
    )
    toy.run(expect=1)
    assert set(toy.rows().reason) == {"the generator 'toy' failed: X must be finite, and y must hold only 0 and 1"}


def test_other_code_s_error_texts_are_not_stored_for_patient_data(toy):
    toy.edit('name = "toy"', 'name = "toy"\n    confidential = True')
    outcome = toy.run(methods="[naughty]")
    (reason,) = set(toy.rows().reason.dropna())
    assert reason.startswith("ZeroDivisionError in toy.py, line") and "on purpose" not in reason + outcome.out
