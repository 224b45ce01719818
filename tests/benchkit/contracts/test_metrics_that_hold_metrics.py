"""Labels of metrics, and what `evaluation.replicate` offers, through the public API."""

import time
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._cli import main

SCENARIO = "true5_corr0_rate50_epv10"


@dataclass(frozen=True)
class Refitted(benchkit.Metric):
    """Other metrics of a refit to all rows, in reverse, on its own sample."""

    name = "refitted"
    prefixed = True
    metrics: tuple[benchkit.Metric, ...] = ("c_statistic",)

    def score(self, evaluation):
        replicate = evaluation.replicate
        model = replicate.refit(np.arange(len(replicate.draw.y))[::-1], self.name)
        own = replicate.evaluation_on(model, replicate.rows())
        return {column: value for metric in self.metrics for column, value in own.scores(metric).items()}

    def columns(self):
        return [column for metric in self.metrics for column in metric.columns()]


@pytest.fixture
def run(tmp_path, inline_workers):
    settings = {"scenario": SCENARIO, "methods": ["ml"], "replicates": 4, "output_dir": tmp_path, "mlflow": False}
    return lambda **given: benchkit.run(**settings | given)


def test_one_metric_under_two_labels_has_columns_and_measures_for_each(run):
    wide = {"name": "calibration_slope", "label": "wide", "limits": [0, 100]}
    study = run(metrics=["calibration_slope", wide], metric={"wide": {"goal": 0.5}})

    assert study.replicates["wide.calibration_slope"].tolist() == study.replicates.calibration_slope.tolist()
    summary = benchkit.load(study.path).summary.set_index("measure").value
    assert summary["wide.slope_within"] == 1 > summary["slope_within"]
    assert study.measures.set_index("measure").goal["wide.slope_within"] == 0.5


def test_a_label_survives_a_later_run_and_the_stored_command(run, capsys, tmp_path, monkeypatch):
    run(metrics=["brier", {"name": "c_statistic", "label": "auc"}])
    study = run(methods=["lu"], metrics=["brier"], replicates=5)
    assert study.replicates["auc.c_statistic"].notna().all()
    assert not study.caveats
    assert all("{name:c_statistic,label:auc}" in command for command in study.commands())
    capsys.readouterr()
    assert main(["replay", str(study.path), SCENARIO, "0", "lu"]) == 0
    assert "auc.c_statistic" in capsys.readouterr().out


@pytest.mark.parametrize("label", ["a.b", "=1+1", "", "5"])
def test_a_label_that_cannot_name_a_column_is_refused(run, label):
    with pytest.raises(benchkit.InputError, match="label must be"):
        run(metrics=[{"name": "brier", "label": label}])


def test_a_metric_with_an_option_called_label_keeps_it(run):
    @dataclass(frozen=True)
    class Length(benchkit.Metric):
        name = "length"
        label: str = ""

        def score(self, evaluation):
            return len(self.label)

    assert set(run(metrics=[{"name": Length, "label": "a b"}]).replicates.length) == {3}


def test_a_refit_scores_stored_models_as_it_does_fresh_ones_and_changes_no_other_score(run):
    before = run(metrics=["c_statistic"]).replicates
    added = run(metrics=[Refitted]).replicates
    fresh = run(metrics=[{"name": Refitted, "label": "other"}], study="fresh").replicates

    pd.testing.assert_frame_equal(added[before.columns], before)
    assert added["refitted.c_statistic"].tolist() == fresh["other.c_statistic"].tolist()
    assert added["refitted.c_statistic"].mean() > added.c_statistic.mean()


def test_copies_of_a_row_share_a_fold_in_a_refit(run):
    class Folds(benchkit.Method):
        name = "folds"

        def fit(self, sample):
            folds = pd.Series(sample.folds).groupby(sample.X[:, 0]).nunique()
            return benchkit.LinearModel(0, np.zeros(sample.X.shape[1]), {"most": folds.max()})

    class Most(benchkit.Metric):
        name = "most"

        def score(self, evaluation):
            rows = evaluation.replicate.source(self.name).rng.integers(100, size=100)
            return evaluation.replicate.refit(rows).chosen["most"]

    assert set(run(methods=[Folds], metrics=[Most]).replicates.most) == {1}


def test_another_population_is_validated_as_the_study_s_own(run):
    @dataclass(frozen=True)
    class Elsewhere(benchkit.Metric):
        name = "elsewhere"
        metric: benchkit.Metric = field(default="c_statistic")

        def score(self, evaluation):
            replicate = evaluation.replicate
            same = replace(replicate.generator, epv=99)
            return replicate.evaluation_in(evaluation.model, same).scores(self.metric)["c_statistic"]

    rows = run(metrics=["c_statistic", Elsewhere]).replicates
    assert rows.elsewhere.tolist() == rows.c_statistic.tolist()


def test_a_metric_adapts_to_a_scenario_or_refuses_it_before_any_work(run, tmp_path):
    @dataclass(frozen=True)
    class Rows(benchkit.Metric):
        name = "rows"
        size: int = 0

        def for_scenario(self, generator, design):
            if design.sample_size < 50:
                raise benchkit.InputError("It needs 50 rows.")
            return replace(self, size=design.sample_size)

        def score(self, evaluation):
            return self.size

    with pytest.raises(benchkit.InputError, match=r"Metric 'rows' in scenario .*: It needs 50 rows"):
        run(scenario="true5_corr0_rate50_epv3", metrics=[Rows])
    assert not list(tmp_path.iterdir())
    assert set(run(metrics=[Rows]).replicates["rows"]) == {100}


def test_each_refit_has_the_time_limit_to_itself(tmp_path):
    class Slow(benchkit.Method):
        name = "slow"

        def fit(self, sample):
            time.sleep(0.05)
            return benchkit.LinearModel(0, np.zeros(sample.X.shape[1]))

    class Many(benchkit.Metric):
        name = "many"

        def score(self, evaluation):
            return len([evaluation.replicate.refit(range(50), turn) for turn in range(60)])

    settings = {"replicates": 1, "timeout": 2, "workers": 1, "output_dir": tmp_path, "mlflow": False}
    assert benchkit.run(methods=[Slow], metrics=[Many], **settings).replicates.many.tolist() == [60]
