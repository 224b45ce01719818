"""`shifted`, `subgroup` and measurement error in simulated populations, beside rows that are simulated plainly here."""

import itertools
import math
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import brentq, fsolve
from scipy.special import expit
from scipy.stats import norm

import benchkit
from benchkit_plugins.estimates.conditions import parse_condition

MILLION = 1_000_000
TRUE, FITTED = np.array([0.9, -0.5, 0.3]), np.array([1.2, -0.3, 0.0])
NORMAL = {
    "name": "extended/normal",
    "predictors": TRUE.tolist(),
    "correlation": 0.4,
    "intercept": -1.0,
    "sample_size": 100,
}
# About four standard errors of a million rows.
TOLERANCE = {"c_statistic": 0.0025, "calibration_slope": 0.01, "calibration_intercept": 0.012, "brier": 0.001}


@dataclass(frozen=True)
class Given(benchkit.Method):
    """The same model whatever the sample. Only a linear one can be scored by integration."""

    name = "given"
    revision = 1
    outcome_kinds = ("binary", "survival")
    takes_missing = True
    coef: tuple[float, ...] = tuple(FITTED)
    linear: bool = True

    def fit(self, sample):
        link = "logit" if sample.horizon is None else "cloglog"
        model = benchkit.LinearModel(-0.8, np.array(self.coef), link=link, fill_missing=np.nan_to_num)
        return model if self.linear else Opaque(model)


@dataclass(frozen=True)
class Opaque:
    model: benchkit.LinearModel

    def predict_risk(self, X):
        return self.model.predict_risk(X)


def normal_rows(rng, size=MILLION):
    return math.sqrt(0.6) * rng.standard_normal((size, 3)) + math.sqrt(0.4) * rng.standard_normal((size, 1))


def plain_scores(rng, true_log_odds, seen, coef=FITTED):
    return benchkit.score(rng.random(len(seen)) < expit(true_log_odds), expit(-0.8 + np.nan_to_num(seen) @ coef))


def assert_agrees(run, scenario, metric, plain, coef=FITTED, exact=True):
    """The linear model is scored by integration, and the same model in disguise on drawn rows."""
    methods = [
        {"name": Given, "label": str(linear), "coef": coef.tolist(), "linear": linear} for linear in (True, False)
    ]
    settings = {"scenario": scenario, "metrics": [metric | {"label": "there"}], "replicates": 1}
    rows = run(**settings, methods=methods, validation_size=300_000).replicates
    for column, tolerance in TOLERANCE.items():
        assert rows[f"there.{column}"].tolist() == pytest.approx([plain[column]] * 2, abs=tolerance), column
    if exact:
        strict = run(**settings, methods=methods[:1], validation="exact", study="exact").replicates
        assert strict["there.brier"].item() == rows.set_index("method")["there.brier"]["True"]


SHIFT = {
    "mean": {"x1": 0.5},
    "sd": 1.3,
    "intercept": -0.4,
    "noise": {"x1": 0.7, "x2": 0.3},
    "offset": 0.2,
    "scale": 0.8,
}


def shifted_rows(rng):
    X = [0.5, 0, 0] + 1.3 * normal_rows(rng)
    return -1.4 + X @ TRUE, 0.2 + 0.8 * X + [0.7, 0.3, 0] * rng.standard_normal(X.shape)


def test_a_shift_in_everything_agrees_with_a_million_rows(run):
    rng = np.random.default_rng(1)
    assert_agrees(run, NORMAL, {"name": "shifted", **SHIFT}, plain_scores(rng, *shifted_rows(rng)))


def test_a_shift_of_a_time_to_event_agrees_with_a_million_rows(run):
    rng = np.random.default_rng(2)
    log_hazard, seen = shifted_rows(rng)
    time = rng.exponential(np.exp(-log_hazard)) ** 0.5
    plain = benchkit.score(benchkit.Survival(time, np.ones(MILLION)), -np.expm1(-np.exp(-0.8 + seen @ FITTED / 2)), 1.0)
    assert_agrees(
        run, NORMAL | {"name": "survival/weibull", "shape": 2}, {"name": "shifted", **SHIFT}, plain, FITTED / 2
    )


@pytest.mark.parametrize(
    ("where", "meets", "coef"),
    [("x2>0.5", lambda X: X[:, 1] > 0.5, FITTED), ("-1<x1<=1.5", lambda X: abs(X[:, 0] - 0.25) < 1.25, np.eye(3)[0])],
)
def test_a_subgroup_agrees_with_a_million_rows(run, where, meets, coef):
    """The second model knows only the predictor that is cut, so its predictions have a sharp edge."""
    rng = np.random.default_rng(3)
    X = normal_rows(rng, 7 * MILLION // 2)
    X = X[meets(X)][:MILLION]
    assert_agrees(run, NORMAL, {"name": "subgroup", "where": where}, plain_scores(rng, X @ TRUE - 1, X, coef), coef)


def test_a_subgroup_is_cut_from_true_values_where_the_model_sees_errors_and_gaps(run):
    rng = np.random.default_rng(4)
    X = normal_rows(rng, 2 * MILLION)
    X = X[X[:, 0] < 0]
    seen = X + [0.6, 0, 0] * rng.standard_normal(X.shape)
    seen[rng.random(X.shape) < 0.2] = np.nan
    errors = {"measurement_noise": {"x1": 0.6}, "measurement_in_validation": True}
    scenario = NORMAL | errors | {"missing_rate": 0.2, "missing_in_validation": True}
    plain = plain_scores(rng, X @ TRUE - 1, seen)
    assert_agrees(run, scenario, {"name": "subgroup", "where": "x1<0"}, plain, exact=False)


def test_a_subgroup_by_levels_of_a_category_agrees_with_a_million_rows(run):
    rng = np.random.default_rng(5)
    latent = normal_rows(rng, 3 * MILLION // 2)
    level = np.digitize(latent[:, 1], norm.ppf([0.5, 0.8]))
    X = np.column_stack([latent[:, 0] > norm.ppf(0.7), level == 1, level == 2])[level != 1].astype(float)
    predictors = [{"coef": 0.9, "prevalence": 0.3}, {"coef": [-0.5, 0.3], "shares": [0.5, 0.3, 0.2]}]
    scenario = NORMAL | {"generator": "mixed", "predictors": predictors}
    assert_agrees(run, scenario, {"name": "subgroup", "where": "x2!=2"}, plain_scores(rng, X @ TRUE - 1, X))


@pytest.mark.parametrize("scenario", ["extended/normal", "survival/weibull"])
def test_no_shift_and_a_subgroup_of_everyone_give_the_study_s_own_scores(run, scenario):
    held = ["c_statistic", "calibration_slope", "brier", "risk_mae", "ici"]
    metrics = [
        *held,
        {"name": "shifted", "mean": 0, "metrics": held},
        {"name": "subgroup", "where": "x2>-9", "metrics": held},
    ]
    rows = run(scenario=NORMAL | {"name": scenario}, metrics=metrics).replicates
    for column in held:
        assert rows[f"shifted.{column}"].tolist() == pytest.approx(rows[column].tolist(), abs=1e-6)
        assert rows[f"subgroup.{column}"].tolist() == pytest.approx(rows[column].tolist(), abs=2e-4)


def test_adding_both_to_a_finished_study_changes_no_other_score_and_equals_a_fresh_run(run):
    settings = {
        "scenario": NORMAL | {"squares": {"x1": 0.2}},
        "methods": ["ml", {"name": "random_forest", "n_trees": 3}],
    }
    both = ["brier", {"name": "shifted", "noise": 0.5}, {"name": "subgroup", "where": "x1>0"}]
    before = run(**settings, metrics=["brier"], validation_size=500).replicates
    added = run(**settings, metrics=both, validation_size=500).replicates
    fresh = run(**settings, metrics=both[::-1], validation_size=500, study="fresh").replicates
    scores = [column for column in added.columns if "warning" not in column]
    pd.testing.assert_frame_equal(added[["coef", "brier"]], before[["coef", "brier"]], check_exact=True)
    pd.testing.assert_frame_equal(added[scores], fresh[scores], check_exact=True)
    assert added[["shifted.brier", "subgroup.brier"]].notna().all(axis=None)


def test_measurement_error_leaves_the_patients_their_outcomes_and_their_gaps(run, tmp_path):
    class Spy(Given):
        def fit(self, sample):
            np.save(tmp_path / f"{len(list(tmp_path.glob('*.npy')))}.npy", np.column_stack([sample.X, sample.y]))
            return super().fit(sample)

    scenario = NORMAL | {"sample_size": 5000, "missing_rate": 0.1, "missing_in": ["x2"], "missing_given": ["x1"]}
    none = {"measurement_noise": 0}
    errors = {"measurement_noise": {"x1": 0.5}, "measurement_offset": {"x2": 3}, "measurement_scale": {"x1": 2}}
    scores = [run(scenario=scenario | it, methods=[Spy], replicates=1, study=f"s{len(it)}") for it in (none, errors)]
    true, measured = np.load(tmp_path / "0.npy"), np.load(tmp_path / "1.npy")
    np.testing.assert_array_equal(measured[:, 1:], true[:, 1:] + np.array([3, 0, 0]))
    assert (measured[:, 0] - 2 * true[:, 0]).std() == pytest.approx(0.5, abs=0.02)
    assert scores[0].replicates.brier.item() == scores[1].replicates.brier.item()


def luijken_by_quadrature(intercept, coef, offset, scale, noise):
    """The true log odds are x log 4. Sums over a plain grid of x and the error, or of pairs of x."""
    x, error = np.linspace(-8, 8, 321)[:, None], np.linspace(-8, 8, 81)
    weight = norm.pdf(x) * norm.pdf(error)
    weight /= weight.sum()
    event, fitted = expit(x * math.log(4)), intercept + coef * (offset + scale * x + noise * error)

    def residuals(a, b):
        return weight * (event - expit(a + b * fitted))

    _, slope = fsolve(lambda line: [residuals(*line).sum(), (residuals(*line) * fitted).sum()], [0, 0.3], xtol=1e-11)
    events, others = (weight * event).sum(axis=1), (weight * (1 - event)).sum(axis=1)
    return {
        "calibration_slope": slope,
        "calibration_intercept": brentq(lambda a: residuals(a, 1).sum(), -5, 5),
        "brier": (weight * (event * (1 - 2 * expit(fitted)) + expit(fitted) ** 2)).sum(),
        "c_statistic": events @ norm.cdf(scale * (x - x.T) / (noise * 2**0.5)) @ others / events.sum() / others.sum(),
    }


def test_the_study_of_measurement_error_agrees_with_quadrature(tmp_path, inline_workers):
    from benchkit._cli import main

    assert main(["+experiment=measurement_error", "replicates=1", f"output_dir={tmp_path}", "mlflow=false"]) == 0
    rows = benchkit.load(tmp_path / "measurement_error").replicates
    assert len(rows) == 3
    for row, offset, scale, noise in itertools.product(rows.to_dict("records"), (0, 0.25), (0.5, 1, 2), (0.5, 1, 2)):
        label = f"offset{offset}_scale{scale}_noise{noise}".replace(".", "")
        for column, value in luijken_by_quadrature(row["intercept"], row["coef"][0], offset, scale, noise).items():
            assert row[f"{label}.{column}"] == pytest.approx(value, abs=1e-4), (label, column)


@dataclass(frozen=True)
class Plain(benchkit.DataGenerator):
    """A user's generator that knows nothing of other populations."""

    name = "plain"
    added: float = 0.0

    def design(self):
        return benchkit.Design(sample_size=50, n_predictors=3)

    def draw(self, source):
        rows = self.draw_validation(source, 50)
        return benchkit.Draw(rows.X, rows.y)

    def draw_validation(self, source, size):
        X = normal_rows(source.rng, size)
        risk = expit(self.added - 1 + X @ TRUE)
        return benchkit.Rows(X, (source.rng.random(size) < risk).astype(float), risk)


class TakesPart(Plain):
    population_changes = ("intercept",)

    def other_population(self, change):
        return replace(self, added=change.intercept)


def test_a_user_s_generator_makes_the_changes_that_it_declares_and_gets_errors_and_subgroups_free(run):
    metrics = [{"name": "shifted", "intercept": 0.5, "noise": 0.6, "scale": 2}, {"name": "subgroup", "where": "x1>1"}]
    settings = {"methods": [Given], "metrics": metrics, "replicates": 1, "validation_size": 200_000}
    own, built_in = (
        run(**settings, scenario=it, study=f"s{n}").replicates for n, it in enumerate([TakesPart(), NORMAL])
    )
    for label, (column, tolerance) in itertools.product(["shifted", "subgroup"], TOLERANCE.items()):
        assert own[f"{label}.{column}"].item() == pytest.approx(built_in[f"{label}.{column}"].item(), abs=tolerance)


MIXED = {"name": "extended/normal", "generator": "mixed"}


@pytest.mark.parametrize(
    ("scenario", "metric", "message"),
    [
        (NORMAL, {"name": "shifted", "mean": {"x9": 1}}, "mean names 'x9', which is not one of the predictors: x1, x2"),
        (NORMAL, {"name": "shifted", "noise": -1}, "noise must be from 0"),
        (NORMAL, {"name": "shifted", "mean": 500}, "beyond all reason"),
        (NORMAL, {"name": "shifted", "file": "other.csv"}, "reads a cohort's file itself"),
        (MIXED, {"name": "shifted", "noise": {"x3": 1}}, "'x3' is binary or a category"),
        (NORMAL | {"measurement_noise": {"age": 1}}, "brier", "measurement_noise names 'age'"),
        (NORMAL, {"name": "subgroup"}, "needs the option 'where'"),
        (NORMAL, {"name": "subgroup", "where": "age>65"}, "where names 'age', which is not one of the predictors"),
        (NORMAL, {"name": "subgroup", "where": "x1>65"}, "subgroup is empty.*x1 is standard normal"),
        (NORMAL, {"name": "subgroup", "where": "1<x1<0"}, "subgroup is empty"),
        (NORMAL, {"name": "subgroup", "where": "x1=1"}, "x1 is continuous"),
        (MIXED, {"name": "subgroup", "where": "x3=0"}, "never '0'. Its values are 1, 2, 3"),
        (MIXED, {"name": "subgroup", "where": "x2>1"}, "subgroup is empty"),
        (Plain(), {"name": "shifted", "mean": 1}, "cannot change its population's mean.*population_changes"),
        (Plain(), {"name": "subgroup", "where": "x1>65"}, "subgroup is empty"),
        (Plain(), {"name": "subgroup", "where": "x4>0"}, "where names 'x4'"),
    ],
)
def test_bad_input_gets_one_message_before_any_work(run, tmp_path, scenario, metric, message):
    with pytest.raises(benchkit.InputError, match=message):
        run(scenario=scenario, metrics=[metric])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "where", ["open('ran','w').write('x')>0", "x1>len(open('ran','w').name)", "x1>0 and x2>0", "x1>nan", "x1", "0<x1>1"]
)
def test_a_condition_is_never_run(run, tmp_path, monkeypatch, where):
    monkeypatch.chdir(tmp_path)
    with pytest.raises(benchkit.InputError, match=r"where (cannot be|names)"):
        run(scenario=NORMAL, metrics=[{"name": "subgroup", "where": where}])
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    ("where", "members"),
    [
        ("a>2", [3]),
        ("a ≥ 2", [2, 3]),
        ("2>a", [1]),
        ("1<a<=3", [2, 3]),
        ("3>a>=1e0", [1, 2]),
        ("a==1|3", [1, 3]),
        ("a!=1", [2, 3]),
    ],
)
def test_a_condition_means_what_it_says_and_a_gap_meets_none(where, members):
    values = np.array([1, 2, 3, np.nan])
    assert values[parse_condition(where).holds(values)].tolist() == members


def test_competing_risks_in_a_shifted_population_and_in_a_subgroup_agree_with_a_million_rows(run):
    class Incidence(Given):
        outcome_kinds = ("competing_risks",)

        def fit(self, sample):
            return Opaque(benchkit.LinearModel(-0.8, FITTED))

    # With no coefficients of its own, the competing event has one hazard for all, which is solved for here.
    rng = np.random.default_rng(6)
    X = normal_rows(rng, 2 * MILLION)
    hazard = np.exp(X[:MILLION] @ TRUE - 1)
    other = brentq(lambda rate: np.mean(-np.expm1(-hazard - rate) * rate / (hazard + rate)) - 0.25, 0.1, 2, xtol=1e-5)
    members = X[X[:, 1] > 0]
    metrics = [{"name": "shifted", **SHIFT}, {"name": "subgroup", "where": "x2>0"}]
    scenario = NORMAL | {"name": "survival/weibull", "competing_rate": 0.25, "censoring": 0.2}
    rows = run(
        scenario=scenario, methods=[Incidence], metrics=metrics, replicates=1, validation_size=MILLION
    ).replicates
    for label, (log_hazard, seen) in {"shifted": shifted_rows(rng), "subgroup": (members @ TRUE - 1, members)}.items():
        comes_first = rng.exponential(np.exp(-log_hazard)) < np.minimum(rng.exponential(1 / other, len(seen)), 1)
        plain = benchkit.score(comes_first, expit(-0.8 + seen @ FITTED))
        for column in "c_statistic", "calibration_intercept", "brier":
            assert rows[f"{label}.{column}"].item() == pytest.approx(plain[column], abs=TOLERANCE[column]), label


def test_a_continuous_outcome_in_a_shifted_population_and_in_a_subgroup_agrees_with_a_million_rows(run):
    class Mean(Given):
        outcome_kinds = ("continuous",)

        def fit(self, sample):
            return benchkit.LinearModel(-0.8, FITTED, link="identity")

    rng = np.random.default_rng(7)
    X = normal_rows(rng, 2 * MILLION)
    members = X[X[:, 1] > 0]
    metrics = [{"name": "shifted", **SHIFT}, {"name": "subgroup", "where": "x2>0"}]
    scenario = NORMAL | {"name": "continuous/normal", "r2": None, "residual_sd": 0.5}
    rows = run(scenario=scenario, methods=[Mean], metrics=metrics, replicates=1, validation="exact").replicates
    for label, (mean, seen) in {"shifted": shifted_rows(rng), "subgroup": (members @ TRUE - 1, members)}.items():
        y, predicted = rng.normal(mean, 0.5), -0.8 + seen @ FITTED
        mse = np.mean((y - predicted) ** 2)
        plain = {"calibration_slope": np.polyfit(predicted, y, 1)[0], "mse": mse, "r2": 1 - mse / y.var()}
        for column, value in plain.items():
            assert rows[f"{label}.{column}"].item() == pytest.approx(value, rel=0.006, abs=0.006), label
