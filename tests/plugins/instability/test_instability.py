"""The instability measures, against a plain loop and against their definitions."""

from dataclasses import dataclass
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

import benchkit
from benchkit_plugins.datasets.generators.plasmode import Plasmode
from benchkit_plugins.instability import patients, spread
from benchkit_plugins.instability.metric import Instability
from benchkit_plugins.instability.stand_ins import stand_ins

TRUTH = benchkit.LinearModel(-1.0, np.array([0.8, -0.5, 0.3]))
REPLICATES, PATIENTS = 40, 20


def population(size):
    X = np.random.default_rng(5).normal(size=(size, 3))
    return benchkit.Rows(X, TRUTH.predict_risk(X), TRUTH.predict_risk(X))


@dataclass(frozen=True)
class Logged(benchkit.DataGenerator):
    """Has known fixed rows, and writes down each sample, so that a plain loop can fit the same ones."""

    name = "logged"
    folder: str = ""

    def design(self):
        return benchkit.Design(sample_size=100, n_predictors=3)

    def draw(self, source):
        X = source.rng.normal(size=(100, 3))
        y = source.rng.random(100) < TRUTH.predict_risk(X)
        with Path(self.folder, "samples.txt").open("a") as file:
            np.savetxt(file, np.column_stack([X, y]))
        return benchkit.Draw(X, y)

    def draw_validation(self, source, size):
        return population(size)


@pytest.fixture(scope="module")
def study(tmp_path_factory):
    folder = tmp_path_factory.mktemp("instability")
    return benchkit.run(
        scenario={"logged": Logged(str(folder))},
        methods=["ml", "lu"],
        metrics=[Instability(patients=PATIENTS, threshold=0.3)],
        replicates=REPLICATES,
        validation_size=100,
        output_dir=str(folder),
        workers=1,
        mlflow=False,
    )


@pytest.fixture(scope="module")
def looped(study):
    """The fixed patients' true risks, and each method's risks for them with the replicates down."""
    samples = np.unique(np.loadtxt(study.path.parent / "samples.txt").reshape(-1, 100, 4), axis=0)
    assert len(samples) == REPLICATES
    rows, true = population(patients.POOL), study.replicates.filter(like="patient_true_risk_").iloc[0].to_numpy()
    X = rows.X[[np.abs(rows.true_risk - risk).argmin() for risk in true]]
    models = {name: [benchkit.fit(name, it[:, :3], it[:, 3]) for it in samples] for name in ("ml", "lu")}
    return true, {name: np.array([model.predict_risk(X) for model in own]) for name, own in models.items()}


def by_definition(true, risks):
    pairs = list(combinations(risks, 2))
    ordered, step = np.sort(risks, axis=0), (REPLICATES + 1) * 0.025 - 1  # R's quantile(type = 6)
    low, high = ordered[0] + step * (ordered[1] - ordered[0]), ordered[-1] - step * (ordered[-1] - ordered[-2])
    return {
        "risk_range": (high - low).mean(),
        "risk_difference": np.mean([abs(a - b) for a, b in pairs]),
        "decision_flips": np.mean([(a >= 0.3) != (b >= 0.3) for a, b in pairs]),
        "patient_error_mean": abs(risks - true).mean(),
        "wrong_decisions_mean": ((risks >= 0.3) != (true >= 0.3)).mean(),
    }


def test_the_measures_and_their_differences_match_a_plain_loop_over_fit(study, looped):
    true, risks = looped
    expected = pd.DataFrame({name: by_definition(true, own) for name, own in risks.items()})
    summary = study.summary.pivot(index="measure", columns="method", values="value")
    pd.testing.assert_frame_equal(summary, expected, check_like=True, check_names=False, rtol=1e-6)
    assert (study.summary.mcse > 0).all()
    differences = study.differences("ml").set_index("measure").difference
    assert differences.to_dict() == pytest.approx((expected.lu - expected.ml).to_dict(), abs=1e-7)


def test_the_figures_draw_each_patients_values(study, looped, report_panels):
    true, risks = looped[0], looped[1]["lu"]
    bars = np.array(report_panels(study, "risk_ranges-logged")[1].collections[0].get_segments())
    assert bars[:, 0, 0] == pytest.approx(true)
    assert np.ptp(bars[:, :, 1], axis=1).mean() == pytest.approx(by_definition(true, risks)["risk_range"])
    _, error = report_panels(study, "risk_differences-logged")[1].lines
    assert error.get_ydata() == pytest.approx(abs(risks - true).mean(axis=0))
    treated = (risks >= 0.3).sum(axis=0)
    flips, _, threshold = report_panels(study, "decision_flips-logged")[1].lines
    assert flips.get_ydata() == pytest.approx(2 * treated * (REPLICATES - treated) / REPLICATES / (REPLICATES - 1))
    assert threshold.get_xdata()[0] == 0.3
    assert len(report_panels(study, "calibration_curves-logged")[0].collections[0].get_segments()) == REPLICATES


def scores(model, rows, **details):
    points = benchkit.Points.from_rows(TRUTH, population(10))
    return pd.Series(Instability().score(benchkit.Evaluation(points, model, fixed_rows=lambda _: rows, **details)))


def test_the_true_model_lies_on_the_diagonal_and_a_constant_one_at_the_event_rate():
    rows = population(patients.POOL)
    true, constant = scores(TRUTH, rows), scores(benchkit.LinearModel(0.0, np.zeros(3)), rows)
    assert true.filter(like="curve_risk").to_numpy() == pytest.approx(true.filter(like="curve_true").to_numpy())
    assert constant.filter(like="curve_true").to_numpy() == pytest.approx(rows.true_risk.mean(), abs=1e-3)
    quantiles = np.quantile(rows.true_risk, (np.arange(5, 95) + 0.5) / 100)
    assert true.filter(like="patient_true").to_numpy()[5:95] == pytest.approx(quantiles, abs=0.02)


@pytest.mark.parametrize("name", ["risk_range", "risk_difference", "decision_flips"])
def test_the_monte_carlo_error_is_the_spread_between_repeated_studies(name):
    rng = np.random.default_rng(0)
    X = np.column_stack([np.ones(20), rng.normal(size=(20, 3))])
    (measure,) = (it for it in Instability(patients=20).measures() if it.name == name)
    risks = 1 / (1 + np.exp(-X @ rng.normal([[-1], [0.8], [-0.5], [0.3]], 0.25, size=(150, 4, 300))))
    values, errors = np.array([measure.estimate(*one_study) for one_study in risks]).T
    assert errors.mean() == pytest.approx(values.std(ddof=1), rel=0.2)


def test_a_range_holds_95_percent_of_further_risks_and_needs_39_replicates():
    risks = np.random.default_rng(0).random((4000, 39))
    assert spread.width(risks).mean() == pytest.approx(0.95, abs=0.002)
    assert np.isnan(spread.width(risks[:, :38])).all()


@settings(derandomize=True, max_examples=40, deadline=None)
@given(arrays(float, st.tuples(st.integers(1, 3), st.integers(2, 9)), elements=st.floats(0, 1)))
def test_the_mean_difference_is_that_of_all_pairs(risks):
    pairs = [abs(a - b) for a, b in combinations(risks.T, 2)]
    assert spread.difference(risks) == pytest.approx(np.mean(pairs, axis=0), abs=1e-12)


@pytest.fixture(scope="module")
def cohort():
    """300 patients with an age, a skewed marker, a category of three levels, and a flag that one patient has."""
    rng = np.random.default_rng(2)
    age, level = rng.normal(60, 10, 300), rng.choice(3, 300, p=[0.6, 0.3, 0.1])
    X = np.column_stack([age, np.exp(age / 30 + rng.normal(0, 0.5, 300)), level == 1, level == 2, np.arange(300) == 0])
    X[0, :2] = 95.0, 3.0
    return X[rng.integers(300, size=patients.POOL)]


@pytest.mark.parametrize("link", ["logit", "cloglog"])
def test_solving_stored_risks_for_the_rows_gives_simulated_patients_but_never_a_real_one(cohort, link):
    rng, truth = np.random.default_rng(0), benchkit.Truth(intercept=-3.0, coef=np.array([0.02, 0.02, 0.3, 0.5, 0.0]))
    true_risk = benchkit.LinearModel(truth.intercept, truth.coef, link=link).predict_risk(cohort)
    rows, coefs = benchkit.Rows(cohort, true_risk, true_risk), truth.coef + rng.normal(0, 0.003, (12, 5))

    def solved(confidential):
        models = [benchkit.LinearModel(-3.0, coef, link=link) for coef in coefs]
        stored = pd.DataFrame([scores(it, rows, truth=truth, confidential=confidential) for it in models])
        risks = stored.filter(like="patient_risk_").to_numpy()
        linear = np.log(risks / (1 - risks) if link == "logit" else -np.log1p(-risks))
        X = np.linalg.lstsq(coefs, linear + 3.0)[0].T
        stored_truth = stored.filter(like="patient_true_risk_").iloc[0].to_numpy()
        assert stored_truth == pytest.approx(benchkit.LinearModel(-3.0, truth.coef, link=link).predict_risk(X))
        return np.abs(X[:, None] - np.unique(cohort, axis=0)).max(axis=2).min(axis=1)

    assert solved(confidential=False).max() < 1e-6
    assert solved(confidential=True).min() > 1e-3


def test_stand_ins_have_the_cohorts_shape_but_not_the_values_of_a_patient_who_is_alone_in_a_level(cohort):
    made = stand_ins(cohort)
    assert (abs(made.mean(axis=0) - cohort.mean(axis=0)) < 0.08 * cohort.std(axis=0)).all()
    assert made.std(axis=0)[:4] == pytest.approx(cohort.std(axis=0)[:4], rel=0.1)
    assert np.corrcoef(made[:, :4].T) == pytest.approx(np.corrcoef(cohort[:, :4].T), abs=0.06)
    assert set(made[:, 2:].ravel()) == {0, 1} and (made[:, 2] + made[:, 3]).max() == 1
    assert made[made[:, 4] == 1, 0].mean() < 70


def test_a_cohort_too_small_to_hide_in_gets_no_stand_ins(cohort):
    with pytest.raises(benchkit.FitError, match="need 50 different rows"):
        stand_ins(np.tile(cohort[:40], (100, 1)))


def test_a_cohort_file_is_followed_by_stand_ins(cohort, tmp_path, inline_workers):
    table = pd.DataFrame(np.unique(cohort, axis=0)[:, :2], columns=["age", "marker"])
    table.assign(y=np.random.default_rng(0).random(len(table)) < table.age / 150).to_csv(
        tmp_path / "c.csv", index=False
    )
    rows = benchkit.run(
        scenario={"c": Plasmode(file=tmp_path / "c.csv", outcome="y", sample_size=200)},
        methods=["firth"],
        metrics=["instability"],
        replicates=5,
        output_dir=str(tmp_path),
        workers=1,
        mlflow=False,
    ).replicates
    risks = rows.filter(like="patient_risk_").to_numpy()
    X = np.linalg.lstsq(np.stack(rows.coef), np.log(risks / (1 - risks)) - rows[["intercept"]].to_numpy())[0].T
    assert X[:, 0].mean() == pytest.approx(table.age.mean(), abs=2)
    assert np.abs(X[:, None] - table.to_numpy()).max(axis=2).min() > 1e-3


@pytest.mark.parametrize("options", [{"patients": 1}, {"patients": 5000}, {"threshold": 20}])
def test_a_bad_option_is_refused(options):
    with pytest.raises(benchkit.InputError, match=next(iter(options))):
        Instability(**options)


@pytest.mark.parametrize("scenario", ["true5_corr0_rate50_epv10", "survival/weibull"])
def test_stored_linear_models_get_it_without_a_refit(scenario, tmp_path, inline_workers, monkeypatch):
    settings = {"scenario": scenario, "methods": ["ml"], "replicates": 4, "workers": 1, "mlflow": False}
    fresh = benchkit.run(metrics=["brier", "instability"], output_dir=str(tmp_path / "fresh"), **settings)
    benchkit.run(metrics=["brier"], output_dir=str(tmp_path), **settings)
    monkeypatch.setattr("benchkit_plugins.methods.ml.MaximumLikelihood.fit", lambda *_: pytest.fail("refitted"))
    grown = benchkit.run(metrics=["brier", "instability"], output_dir=str(tmp_path), **settings)
    pd.testing.assert_frame_equal(grown.summary, fresh.summary)
    assert 0 < grown.summary.set_index("measure").value["patient_error_mean"] < 0.15
