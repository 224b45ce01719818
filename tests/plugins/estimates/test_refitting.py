"""The bootstrap, cross-validation and the split: against rms, against plain loops, and where resamples go wrong."""

import json
import shutil
import tracemalloc
from dataclasses import dataclass
from pathlib import Path
from unittest.mock import patch

import numpy as np
import pandas as pd
import pytest
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import brier_score_loss, roc_auc_score

import benchkit
from benchkit._check.replicates import evaluation_in_a_run
from benchkit._registry.options import build_entry
from benchkit_plugins.estimates.bootstrap import point_632_plus
from benchkit_plugins.estimates.counted_scores import COLUMNS
from benchkit_plugins.estimates.patients import Patients

RMS = json.loads((Path(__file__).parent / "rms" / "answers.json").read_text())
X, Y = np.array(RMS["lrm"]["X"]), np.array(RMS["lrm"]["y"][0], dtype=float)
COPIES = np.array(RMS["lrm"]["copies"])
FOLDS = np.arange(len(Y)) % 4
ALL = [{"name": "bootstrap", "n_bootstraps": 4}, {"name": "cross_validation", "n_folds": 3}, {"name": "split"}]


@dataclass(frozen=True, eq=False)
class Cohort(benchkit.DataGenerator):
    """Always the same rows, with no population behind them."""

    name = "cohort"
    X: object
    y: object
    horizon: float | None = None
    groups: object = None

    def design(self):
        return benchkit.Design(sample_size=len(self.y), n_predictors=self.X.shape[1], horizon=self.horizon)

    def draw(self, source):
        rows = benchkit.Rows(self.X, self.y, horizon=self.horizon)
        return benchkit.Draw(self.X, self.y, held_out=rows, groups=self.groups)


PIMA = Cohort(X, Y)


def veterans():
    return Cohort(np.array(RMS["cph"]["X"], dtype=float), benchkit.Survival(*RMS["cph"]["y"]), 200.0)


def scores(name, cohort=PIMA, method="ml", **options):
    metric = build_entry("metric", {"name": name, "truth": False, **options}, None)
    evaluation = evaluation_in_a_run(cohort, build_entry("method", method, None))
    return {column.partition(".")[2]: value for column, value in evaluation.scores(metric).items()}


def given(what, values):
    return patch.object(Patients, what, side_effect=list(values))


def plain_risks(train, test):
    return (
        LogisticRegression(C=np.inf, solver="newton-cholesky", tol=1e-10)
        .fit(X[train], Y[train])
        .predict_proba(X[test])[:, 1]
    )


def test_harrell_s_correction_is_that_of_rms_for_lrm():
    with given("bootstrap", COPIES):
        ours = scores("bootstrap", n_bootstraps=len(COPIES))
    as_rms = {"Dxy": 2 * ours["c_statistic"] - 1, "Slope": ours["calibration_slope"], "B": ours["brier"]}
    assert as_rms == pytest.approx(RMS["lrm"]["corrected"], abs=1e-6)


def test_harrell_s_correction_is_that_of_rms_for_cph():
    with given("bootstrap", np.array(RMS["cph"]["copies"])):
        ours = scores("bootstrap", veterans(), n_bootstraps=20, metrics=["harrell_c", "calibration_slope"])
    as_rms = {"Dxy": 2 * ours["harrell_c"] - 1, "Slope": ours["calibration_slope"]}
    assert as_rms == pytest.approx(RMS["cph"]["corrected"], abs=1e-4)  # where rms stops its Cox refits
    assert ours["calibration_slope"] == pytest.approx(RMS["coxph_slope"], abs=1e-6)


@pytest.mark.parametrize("correction", [0.632, ".632+"])
def test_the_632_estimates_follow_efron_and_tibshirani(correction):
    rows = np.arange(len(Y))
    risks = plain_risks(rows, rows)
    apparent, no_information = brier_score_loss(Y, risks), np.mean((Y[:, None] - risks) ** 2)
    out_of_bag = np.mean([brier_score_loss(Y[n == 0], plain_risks(rows.repeat(n), n == 0)) for n in COPIES])
    overfitting = (out_of_bag - apparent) / (no_information - apparent) if correction == ".632+" else 0
    weight = 0.632 / (1 - 0.368 * overfitting)

    with given("bootstrap", COPIES):
        ours = scores("bootstrap", n_bootstraps=len(COPIES), correction=correction)
    # The shuffles' error in the no-information score moves the estimate by a thirtieth of what .632+ adds.
    assert ours["brier"] == pytest.approx((1 - weight) * apparent + weight * out_of_bag, abs=3e-5)


@pytest.mark.parametrize(
    ("apparent", "out_of_bag", "no_information", "expected"),
    [(1, 0.5, 0.5, 0.5), (0, 0.6, 0.5, 0.632 * 0.6 + 0.368 * 0.5), (0.7, 0.8, 0.5, 0.7632), (0, 0.1, 0, 0.0632)],
)
def test_632_plus_at_its_edges(apparent, out_of_bag, no_information, expected):
    assert point_632_plus(apparent, out_of_bag, no_information) == pytest.approx(expected)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("correction", ["harrell", ".632"])
@pytest.mark.parametrize(("n_rows", "method"), [(200, "ml"), (60, "lasso"), (30, "ml"), (12, "firth")])
def test_the_short_cut_for_logistic_models_gives_the_metrics_own_scores(n_rows, method, correction):
    """Small samples bring ties, empty models, separation and resamples with no event. A label turns the cut off."""
    cohort, names = Cohort(1.0 * (X[:n_rows, :3] > X[:, :3].mean(axis=0)), Y[:n_rows]), list(COLUMNS)
    labelled = [{"name": name, "label": f"own{place}"} for place, name in enumerate(names)]
    ours = scores("bootstrap", cohort, method, n_bootstraps=30, correction=correction, metrics=names + labelled)
    own = [ours[f"own{place}.{name}"] for place, name in enumerate(names)]
    assert [ours[name] for name in names] == pytest.approx(own, abs=1e-6)


def test_cross_validation_and_the_split_equal_plain_loops():
    risks = np.empty(len(Y))
    for fold in range(4):
        risks[fold == FOLDS] = plain_risks(fold != FOLDS, fold == FOLDS)
    by_fold = [roc_auc_score(Y[fold == FOLDS], risks[fold == FOLDS]) for fold in range(4)]

    with given("folds", [FOLDS] * 3), given("held_out", [FOLDS == 0]):
        assert scores("cross_validation", n_folds=4, repeats=2)["c_statistic"] == pytest.approx(np.mean(by_fold))
        pooled = scores("cross_validation", n_folds=4, pooled=True)
        assert scores("split")["c_statistic"] == pytest.approx(by_fold[0])
    expected = benchkit.score(Y, risks)
    for column in "c_statistic", "calibration_slope", "calibration_intercept", "brier":
        assert pooled[column] == pytest.approx(expected[column], abs=1e-6)


def test_a_cox_model_s_pooled_predictions_are_risks_with_each_fold_s_own_baseline():
    cohort = veterans()
    folds, risks = np.arange(len(cohort.y)) % 3, np.empty(len(cohort.y))
    for fold in range(3):
        model = benchkit.fit("ml", cohort.X[folds != fold], cohort.y[folds != fold], horizon=200)
        risks[folds == fold] = model.predict_risk(cohort.X[folds == fold])
    expected, columns = benchkit.score(cohort.y, risks, 200), ["uno_c", "calibration_slope", "brier"]

    with given("folds", [folds]):
        ours = scores("cross_validation", cohort, n_folds=3, pooled=True, metrics=columns)
    assert [ours[column] for column in columns] == pytest.approx([expected[column] for column in columns], abs=1e-6)


@pytest.mark.parametrize("seed", range(5))
def test_folds_and_resamples_keep_patients_whole_and_share_out_the_events(seed):
    rng = np.random.default_rng(seed)
    groups = np.repeat(np.arange(53), rng.integers(1, 4, 53))
    y = (np.arange(53) < 15)[groups].astype(float)
    cohort = Cohort(rng.normal(size=(len(y), 1)), y, groups=groups)
    patients = Patients.of(evaluation_in_a_run(cohort, build_entry("method", "ml", None)).replicate, stratified=True)
    dealt = {"fold": patients.folds(rng, 5), "out": patients.held_out(rng, 0.4), "copies": patients.bootstrap(rng)}
    by_patient = pd.DataFrame(dealt).groupby(groups)
    each = by_patient.first()

    assert (by_patient.nunique() == 1).all(axis=None)
    assert set(each.fold.value_counts()) == {10, 11}
    assert each.fold[:15].value_counts().tolist() == [3] * 5
    assert each.out.sum() == 21
    assert each.out[:15].sum() in (5, 6)
    assert (each.copies[:15].sum(), each.copies.sum()) == (15, 53)


class Choosy(benchkit.Method):
    """Has no fit without the first patient, and an empty model without the second."""

    name = "choosy"

    def fit(self, sample):
        has_first, has_second = ((row == sample.X).all(axis=1).any() for row in X[:2])
        if not has_first:
            raise benchkit.FitError("the first patient is absent")
        model = sample.solver.maximum_likelihood(sample.X, sample.y)
        return model if has_second else benchkit.LinearModel(-0.7, 0 * model.coef)


def test_resamples_with_no_fit_or_an_empty_model_are_left_out_and_counted():
    has_fit, has_slope = COPIES[:, 0] > 0, (COPIES[:, :2] > 0).all(axis=1)
    with given("bootstrap", COPIES), pytest.warns(RuntimeWarning) as raised:
        ours = scores("bootstrap", method=Choosy, n_bootstraps=len(COPIES))
    with given("bootstrap", COPIES[has_slope]):
        usable = scores("bootstrap", n_bootstraps=int(has_slope.sum()))

    assert ours["no_fit"] == (~has_fit).sum() > 0
    assert ours["no_score"] == (has_fit & ~has_slope).sum() > 0
    assert ours["calibration_slope"] == pytest.approx(usable["calibration_slope"])
    assert "the first patient is absent" in str(raised[0].message)
    assert "calibration_slope has no value" in str(raised[1].message)


@pytest.mark.filterwarnings("ignore")
def test_with_no_fit_at_all_there_is_a_count_and_no_estimate():
    with given("held_out", [FOLDS == 0]):
        assert scores("split", method=Choosy) == {"no_fit": 1, "no_score": 0}


@pytest.mark.filterwarnings("ignore")
def test_an_empty_model_has_no_slope_to_estimate_whatever_its_folds_have():
    class EmptyOnAll(benchkit.Method):
        name = "empty_on_all"

        def fit(self, sample):
            model = sample.solver.maximum_likelihood(sample.X, sample.y)
            return benchkit.LinearModel(model.intercept, model.coef * (len(sample.y) < len(Y)))

    for truth in True, False:
        ours = scores("cross_validation", method=EmptyOnAll, truth=truth)
        assert "calibration_slope" not in ours
        assert "brier" in ours


@pytest.mark.filterwarnings("ignore")
def test_a_fold_with_no_event_loses_its_c_statistic_and_keeps_its_brier_score():
    folds = np.where(Y == 1, np.arange(len(Y)) % 3, FOLDS)
    risks = [plain_risks(folds != fold, folds == fold) for fold in range(4)]
    with given("folds", [folds]):
        ours = scores("cross_validation", n_folds=4)

    assert ours["no_score"] == 1
    assert ours["c_statistic"] == pytest.approx(np.mean([roc_auc_score(Y[folds == k], risks[k]) for k in range(3)]))
    assert ours["brier"] == pytest.approx(np.mean([np.mean((Y[folds == k] - risks[k]) ** 2) for k in range(4)]))


@pytest.mark.filterwarnings("ignore")
def test_a_fold_in_which_nobody_reaches_the_horizon_is_counted():
    cohort = veterans()
    lost = np.flatnonzero((cohort.y.event == 0) & (cohort.y.time < 200))
    folds = np.arange(len(cohort.y)) % 2
    folds[lost] = 2
    with given("folds", [folds]):
        ours = scores("cross_validation", cohort, n_folds=3)
    assert (ours["no_fit"], ours["no_score"]) == (0, 1)
    assert 0.5 < ours["c_statistic"] < 1


def test_memory_does_not_grow_with_the_bootstraps():
    def peak(n_bootstraps):
        tracemalloc.start()
        scores("bootstrap", n_bootstraps=n_bootstraps)
        size = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return size

    peak(2)
    assert peak(300) < peak(30) + 100_000  # 270 more resamples' row numbers alone would take 432,000


@pytest.mark.parametrize(
    ("scenario", "method"),
    [
        ({"name": "extended/normal", "sample_size": 150}, "lasso"),
        ({"name": "extended/normal", "sample_size": 150}, {"name": "random_forest", "n_trees": 3}),
        ({"name": "extended/normal", "sample_size": 200, "missing_rate": 0.2}, {"name": "imputed", "base": "ml"}),
        ({"name": "survival/weibull", "sample_size": 200}, "stepwise"),
    ],
)
def test_an_estimate_is_the_same_whenever_it_is_added_under_any_label_and_in_any_company(run, scenario, method):
    settings = {"scenario": scenario, "methods": [method], "replicates": 2, "validation_size": 500}
    before = run(metrics=["c_statistic"], **settings).replicates
    added = run(metrics=["apparent", *ALL], **settings).replicates
    relabelled = [entry | {"label": f"my_{entry['name']}"} for entry in reversed(ALL)]
    fresh = run(
        metrics=relabelled, study="fresh", **settings | {"methods": [method, {"name": "imputed", "label": "z"}]}
    )
    fresh = fresh.replicates.query("method != 'z'")

    assert added.c_statistic.tolist() == before.c_statistic.tolist()
    for entry in ALL:
        for column in f"{entry['name']}.brier", f"{entry['name']}.c_statistic":
            assert added[column].notna().all()
            assert added[column].tolist() == fresh[f"my_{column}"].tolist()


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_a_method_in_r_gets_the_estimates_of_the_same_method_in_python(tmp_path):
    script = tmp_path / "glm.R"
    script.write_text(
        "fit <- function(X, y) {\n  b <- glm.fit(cbind(1, X), y, family = binomial())$coefficients\n"
        "  function(X) plogis(drop(cbind(1, X) %*% b))\n}\n"
    )
    for entry in [*ALL, ALL[0] | {"correction": ".632+"}, ALL[1] | {"pooled": True}]:
        in_r = scores(method={"name": "r", "script": str(script)}, **entry)
        assert in_r == pytest.approx(scores(**entry), abs=1e-5)


@pytest.mark.parametrize(
    ("entry", "message"),
    [
        ({"name": "bootstrap", "n_bootstraps": 0}, "n_bootstraps must be from 1"),
        ({"name": "bootstrap", "correction": "efron"}, "correction must be harrell"),
        ({"name": "cross_validation", "n_folds": 1}, "at least 2"),
        ({"name": "cross_validation", "repeats": 0}, "at least 1"),
        ({"name": "cross_validation", "n_folds": 101, "pooled": True}, "100 rows cannot be split"),
        ({"name": "cross_validation", "n_folds": 100}, "pooled:true"),
        ({"name": "split", "held_out": 30}, "share between 0 and 1"),
        ({"name": "split", "held_out": 0.001}, "fewer than two"),
    ],
)
def test_a_bad_option_is_refused_before_any_work(run, tmp_path, entry, message):
    with pytest.raises(benchkit.InputError, match=message):
        run(metrics=[entry])
    assert not list(tmp_path.iterdir())


def test_check_tries_a_metric_that_holds_metrics_as_a_run_would():
    @dataclass(frozen=True)
    class Unseeded(benchkit.Metric):
        name = "unseeded"
        prefixed = True
        metric: benchkit.Metric = "brier"

        def score(self, evaluation):
            if (replicate := evaluation.replicate) is None:
                return None
            rows = replicate.rows(np.random.default_rng().integers(100, size=100))
            return replicate.evaluation_on(evaluation.model, rows).scores(self.metric)["brier"]

    with pytest.raises(AssertionError, match="in a run: one model got two different scores"):
        benchkit.check(Unseeded())
    for entry in ALL:
        benchkit.check(build_entry("metric", entry, None).metric)


class AlmostEmpty(benchkit.Method):
    """Without the second patient, it shrinks as ridge does at its largest penalty."""

    name = "almost_empty"

    def fit(self, sample):
        model = sample.solver.maximum_likelihood(sample.X, sample.y)
        if (X[1] == sample.X).all(axis=1).any():
            return model
        return benchkit.LinearModel(-0.7, model.coef / 400)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("correction", ["harrell", ".632"])
def test_a_nearly_empty_refit_does_not_decide_the_mean_slope(correction):
    is_full = COPIES[:, 1] > 0
    with given("bootstrap", COPIES):
        ours = scores("bootstrap", method=AlmostEmpty, n_bootstraps=len(COPIES), correction=correction)
    with given("bootstrap", COPIES[is_full]):
        usable = scores("bootstrap", n_bootstraps=int(is_full.sum()), correction=correction)

    assert ours["no_score"] == (~is_full).sum() > 0
    assert ours["calibration_slope"] == pytest.approx(usable["calibration_slope"])


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("truth", [True, False])
def test_a_nearly_empty_model_has_an_apparent_slope_but_no_corrected_one(truth):
    class AlmostEmptyOnAll(benchkit.Method):
        name = "almost_empty_on_all"

        def fit(self, sample):
            model = sample.solver.maximum_likelihood(sample.X, sample.y)
            return model if len(sample.y) < len(Y) else benchkit.LinearModel(-0.7, model.coef / 400)

    assert scores("apparent", method=AlmostEmptyOnAll, truth=truth)["calibration_slope"] == pytest.approx(400, rel=1e-4)
    ours = scores("cross_validation", method=AlmostEmptyOnAll, truth=truth)
    assert "calibration_slope" not in ours
    assert "brier" in ours


@pytest.mark.filterwarnings("ignore")
def test_pooled_folds_with_no_fit_are_counted_once():
    class NeedsAll(benchkit.Method):
        name = "needs_all"

        def fit(self, sample):
            if len(sample.y) < len(Y):
                raise benchkit.FitError("too few rows")
            return sample.solver.maximum_likelihood(sample.X, sample.y)

    assert scores("cross_validation", method=NeedsAll, n_folds=3, pooled=True) == {"no_fit": 3, "no_score": 0}
