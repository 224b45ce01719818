"""The published studies that ship as experiments."""

from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.jobs import Sweep
from benchkit_plugins.generators import Mixed, Normal
from benchkit_plugins.studies import RiskErrorFormula

pytestmark = pytest.mark.usefixtures("inline_workers")


def jobs(experiment, *settings):
    return [job.values for job in Sweep(Composer(), [f"+experiment={experiment}", *settings], multirun=False).jobs]


def generator(values):
    options = dict(values["scenario"])
    return {"normal": Normal, "mixed": Mixed}[options.pop("generator")](**options)


def run(values, folder, **settings):
    keys = {key: values[key] for key in ("methods", "metrics", "key_measures")}
    study = benchkit.run(**keys | settings, scenario=generator(values), output_dir=folder, workers=1, mlflow=False)
    assert set(values["key_measures"]) <= set(study.summary.measure)
    return study.summary.set_index(["method", "measure"])


def test_class_imbalance_crosses_the_published_sizes_predictors_and_event_rates():
    designs = [generator(values).design() for values in jobs("class_imbalance")]
    nominal = np.array([0.3, 0.1, 0.01])
    found = set()
    for design in designs:
        ratios = np.abs(np.log(design.events / design.sample_size / nominal))
        assert ratios.min() < 0.2 and not design.caveats
        found.add((design.sample_size, design.n_predictors, ratios.argmin()))
    assert len(designs) == len(found) == 24
    assert [set(levels) for levels in zip(*found, strict=True)] == [{2500, 5000}, {3, 6, 12, 24}, {0, 1, 2}]


def test_balancing_moves_the_intercept_by_the_log_odds_of_the_event_and_recalibration_undoes_it(tmp_path):
    (values,) = jobs("class_imbalance", "scenario=imbalance/true3_rate10", "scenario.sample_size=2500")
    summary, events = run(values, tmp_path, replicates=4), generator(values).design().events
    intercepts = summary.xs("calibration_intercept_mean", level="measure")
    assert len(intercepts) == 14
    for method, row in intercepts.iterrows():
        balanced = method.endswith(("under", "over", "smote"))
        assert row.value == pytest.approx(np.log(events / (2500 - events)) if balanced else 0, abs=0.15)


def test_beyond_epv_has_4032_different_scenarios():
    scenarios = pd.DataFrame([values["scenario"] for values in jobs("beyond_epv")])
    assert len(scenarios.drop_duplicates()) == len(scenarios) == 4032
    assert scenarios.generator.value_counts().to_dict() == {"normal": 3024, "mixed": 1008}


@pytest.mark.parametrize(
    ("scenario", "predictors", "pattern", "c_statistic", "event_rate", "intercept", "coefficient"),
    # From prelim/maincond.csv of github.com/MvanSmeden/Beyond-EPV, where they were found by simulation.
    [
        ("corr0", 8, "half_zero", 0.85, 0.25, -1.675, 0.8954),
        ("corr30", 4, "one_zero", 0.75, 0.0625, -3.106, 0.4488),
        ("corr50", 12, "one_strong", 0.85, 0.5, 0.001, 0.1790),
        ("binary", 8, "equal", 0.85, 0.25, -6.963, 1.3102),
    ],
)
def test_beyond_epv_has_the_published_true_models(
    scenario, predictors, pattern, c_statistic, event_rate, intercept, coefficient
):
    options = {"predictors": predictors, "pattern": pattern, "c_statistic": c_statistic, "event_rate": event_rate}
    truth = generator({"scenario": Composer().scenario(f"beyond_epv/{scenario}") | options}).truth(None)
    assert (truth.intercept, truth.coef[1]) == pytest.approx((intercept, coefficient), rel=0.01, abs=0.002)


@pytest.mark.parametrize(
    ("size", "published"),
    # From the README of Pavlou's R package samplesizedev, with 1,000 replicates.
    [(309, [0.831, 0.837, 0.123, 0.43, 0.0509, 0.836, 0.019]), (535, [0.9, 0.907, 0.096, 0.71, 0.0383, 0.842, 0.015])],
)
def test_maximum_likelihood_gives_pavlous_rows(size, published, tmp_path):
    (values,) = jobs("sample_size_formula", f"scenario.sample_size={size}")
    ours = run(values, tmp_path, methods=["ml"], replicates=250).loc["ml"].loc[values["key_measures"]]
    rounding = [5e-4, 5e-4, 5e-4, 5e-3, 5e-5, 5e-4, 5e-4]
    assert (abs(ours.value - published) < 3 * ours.mcse * np.sqrt(1 + 250 / 1000) + rounding).all()


@pytest.mark.parametrize(
    ("rate", "own_slope", "published"),
    # From the results in github.com/rosesisk/regrImpSim: the mean c-statistic without and with an indicator.
    [(0, 0, [0.813, 0.813]), (0.5, 0, [0.762, 0.764]), (0.5, 1.1, [0.745, 0.769])],
)
def test_missing_indicators_give_sisks_c_statistics(rate, own_slope, published, tmp_path):
    (values,) = jobs("missing_indicators", f"scenario.missing_rate={rate}", f"scenario.missing_slopes.x1={own_slope}")
    ours = run(values, tmp_path, replicates=4).xs("c_statistic_mean", level="measure")
    assert ours.value[["imputed", "with_indicator"]].tolist() == pytest.approx(published, abs=0.004)


def made_up_study(rates, rng=None):
    """Errors that follow a known formula, times noise of 5%."""
    sizes = pd.MultiIndex.from_product([[100, 400, 900], rates, [2, 8]], names=["sample_size", "rate", "n_predictors"])
    scenarios = sizes.to_frame(index=False).eval("events = sample_size * rate").rename(index=str)
    rarer = np.minimum(scenarios.rate, 1 - scenarios.rate)
    error = np.exp(-0.4) * scenarios.sample_size**-0.5 * rarer**0.3 * scenarios.n_predictors**0.45
    value = error * (1 if rng is None else np.exp(rng.normal(0, 0.05, len(error))))
    summary = pd.DataFrame({"method": "ml", "measure": "risk_mae_mean", "value": value, "mcse": 0.05 * value})
    return SimpleNamespace(scenarios=scenarios, summary=summary.rename_axis("scenario").reset_index())


def test_the_fitted_formula_finds_a_known_one_and_its_errors_are_the_spread_over_reruns():
    def numbers(study):
        cells = RiskErrorFormula().table(study).set_index("Method").loc["ml"].iloc[:4]
        return np.array([cell.replace("(", "").strip(")").split() for cell in cells], dtype=float).T

    coef, mcse = numbers(made_up_study([0.1, 0.5, 0.8]))
    assert coef == pytest.approx([-0.4, -0.5, 0.3, 0.45], abs=0.0015)
    rng = np.random.default_rng(1)
    reruns = [numbers(made_up_study([0.1, 0.5, 0.8], rng))[0] for _ in range(40)]
    assert np.std(reruns, axis=0) == pytest.approx(mcse, rel=0.3)


def test_there_is_no_formula_where_a_term_hardly_varies():
    assert RiskErrorFormula().table(made_up_study([0.1, 0.101, 0.102])) is None


def test_internal_validation_has_the_published_event_rate_and_its_corrections_remove_the_optimism(tmp_path):
    designs = [generator(values).design() for values in jobs("internal_validation")]
    assert [design.sample_size for design in designs] == [330, 660, 1320]
    assert designs[0].events / 330 == pytest.approx(0.2, abs=0.005)

    summary = run(jobs("internal_validation")[0], tmp_path, replicates=2).value["ml"]
    for label in "bootstrap", "point632", "point632plus", "cv10x10":
        assert 0.02 < summary["apparent.c_statistic_mean"] - summary[f"{label}.c_statistic_mean"] < 0.08
