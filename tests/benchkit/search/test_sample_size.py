"""Whole searches and runs to a precision, on a problem whose answers are known: estimating a normal mean."""

import shutil
from functools import partial
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import benchkit
from benchkit._cli import main
from benchkit._registry.discovery import Registry
from benchkit._study.answers import read_answers, store_answers, stored_answers

PLUGINS = [str(Path(__file__).with_name("means.py"))]
SHARE_SIZE = (norm.ppf(0.9) / 0.1) ** 2
"""At which 80% of the means are within 0.1 of the truth."""


def noise(*size):
    return Registry.discover(PLUGINS).find("generator", "noise")(*size)


def averages(**options):
    return [{"name": "average", "label": label, **own} for label, own in options.items()]


def call(function, folder, **settings):
    usual = {
        "scenario": noise(),
        "methods": ["average"],
        "metrics": ["error"],
        "plugins": PLUGINS,
        "workers": 1,
        "mlflow": False,
    }
    return function(**usual | {"output_dir": folder} | settings)


search = partial(call, benchkit.sample_size, search={"tolerance": 0.15})
run = partial(call, benchkit.run)


pytestmark = pytest.mark.usefixtures("inline_workers")


@pytest.fixture(scope="module")
def searched(tmp_path_factory):
    folder = tmp_path_factory.mktemp("searched")
    methods = averages(
        plain={},
        perfect={"times": 0},
        hopeless={"bias": 0.3},
        drifting={"times": 0.5, "bias": 0.3, "bias_from": 120},
        fussy={"times": 0, "fails_below": 333},
        flaky={"failures": 0.1},
    )
    return folder, search(folder, methods=methods).set_index("method")


@pytest.fixture
def copy(searched, tmp_path):
    shutil.copytree(searched[0], tmp_path, dirs_exist_ok=True)
    return tmp_path


def test_the_size_is_the_one_that_theory_gives(searched):
    answer = searched[1].loc["plain"]
    assert answer.status == "found"
    assert 0.85 * answer["size"] <= answer.low <= SHARE_SIZE <= answer.high <= 1.15 * answer["size"]
    assert answer.events == round(answer["size"] / 4)
    assert f"needs {answer['size']} patients with {answer.events} events" in answer.sentence


def test_a_sample_that_could_not_be_fitted_is_a_miss(searched):
    flaky, fussy = searched[1].loc["flaky"], searched[1].loc["fussy"]
    assert flaky["size"] == pytest.approx((norm.ppf(0.5 + 0.8 / 0.9 / 2) / 0.1) ** 2, rel=0.2)
    assert "count as misses" in flaky.notes
    assert fussy.low <= 333 <= fussy.high


def test_it_says_why_there_is_no_size(searched):
    answers = searched[1].loc[["perfect", "hopeless", "drifting"]]
    assert list(answers.status) == ["met at the smallest size", "out of reach", "not monotone"]
    assert list(answers["size"].fillna(0)) == [20, 0, 0]
    assert "limit of 5,000 patients" in answers.sentence["hopeless"]


def test_a_formula_stands_beside_the_answer_with_what_it_achieves(searched):
    answer = searched[1].loc["plain"]
    assert answer.ten_epv_size == 40
    assert answer.ten_epv_near == pytest.approx(2 * norm.cdf(0.1 * 40**0.5) - 1, abs=0.08)


def test_the_file_has_a_row_for_each_method(searched):
    stored = pd.read_csv(searched[0] / "default" / "sample_size.csv").set_index("method")
    columns = ["size", "low", "high"]
    pd.testing.assert_frame_equal(stored[columns], searched[1][columns].astype(float))


def test_a_search_alone_and_cut_short_before_gives_the_same_answer(searched, tmp_path):
    run(tmp_path, scenario=noise(160), methods=averages(plain={}), replicates=3000)
    search(tmp_path, methods=averages(plain={}), replicates=30)
    alone = search(tmp_path, methods=averages(plain={})).set_index("method")
    pd.testing.assert_series_equal(alone.loc["plain"], searched[1].loc["plain"])


def test_a_new_method_leaves_the_others_alone(searched, copy):
    before = benchkit.load(copy / "default").replicates
    search(copy, methods=averages(plain={}, halved={"times": 0.5}))
    after = benchkit.load(copy / "default").replicates
    pd.testing.assert_frame_equal(after[after.method != "halved"].reset_index(drop=True), before)
    stored = pd.read_csv(copy / "default" / "sample_size.csv").set_index("method")["size"]
    assert list(stored.index) == [*searched[1].index, "halved"]
    assert stored["plain"] == searched[1]["size"]["plain"]
    assert stored["halved"] == pytest.approx(SHARE_SIZE / 4, rel=0.2)


def test_an_answer_is_withdrawn_when_its_rows_change_or_go(copy):
    run(copy, scenario=noise(40), methods=averages(plain={"times": 2}), replicates=400)
    assert main(["remove", str(copy / "default"), "--method", "flaky", "--yes"]) == 0
    current, withdrawn = read_answers(benchkit.load(copy / "default")._reader)
    left = ["perfect", "hopeless", "drifting", "fussy"]
    assert [answer.method for answer in current] == left
    assert list(pd.read_csv(copy / "default" / "sample_size.csv").method) == left
    assert "plain" in withdrawn[0]


def test_with_several_goals_it_says_which_decides(copy, capsys):
    methods = averages(plain={}, flaky={"failures": 0.1})
    goal = {"near": 0.5, "error_0": {"5_mean": 0.04}}
    plain, flaky = search(copy, methods=methods, goal=goal, search={"largest": 1500}).itertuples()
    assert plain.decided_by == "error_0.5_mean at most 0.04"
    assert plain.size == pytest.approx(2 / np.pi / 0.04**2, rel=0.08)
    assert (flaky.status, flaky.decided_by) == ("out of reach", "share of samples fitted at least 0.95")
    assert "The goal that decides is" in capsys.readouterr().out


def test_a_share_that_declares_nothing_finds_the_same_size_and_asks_that_samples_can_be_fitted(copy):
    methods = averages(plain={}, flaky={"failures": 0.1})
    limits = {"tolerance": 0.15, "largest": 1500}
    plain, flaky = search(copy, methods=methods, goal={"near_undeclared": 0.8}, search=limits).itertuples()
    assert plain.low <= SHARE_SIZE <= plain.high
    assert (flaky.status, flaky.decided_by) == ("out of reach", "share of samples fitted at least 0.95")


def test_a_method_that_never_fits_has_no_answer_and_a_way_to_see_why(tmp_path, capsys):
    assert search(tmp_path, methods=averages(broken={"failures": 1}), replicates=5).empty
    assert "benchkit replay" in capsys.readouterr().err


@pytest.mark.parametrize(
    ("function", "settings", "message"),
    [
        (search, {"search": {"largets": 5}}, "Did you mean 'largest'"),
        (search, {"search": {"smallest": 6000}}, "There are only 5,000"),
        (search, {"search": {"tolerance": 5}}, "between 0 and 1"),
        (search, {"precision": {"measure": "near", "mcse": 0.1}}, "search.tolerance"),
        (run, {"precision": {"measure": "near"}}, "precision.mcse"),
        (run, {"precision": {"measure": "naer", "mcse": 0.1}}, "Did you mean 'near'"),
        (run, {"precision": {"measure": "near", "mcse": 0.1, "difference": True}}, "baseline"),
        (run, {"precision": {"measure": "near", "mcse": 0.1, "max_replicates": 5}, "replicates": 9}, "starts"),
    ],
)
def test_a_mistake_is_named_before_any_work(tmp_path, function, settings, message):
    with pytest.raises(benchkit.InputError, match=message):
        function(tmp_path, **settings)
    assert not list(tmp_path.iterdir())


def test_a_run_to_a_precision_has_the_rows_of_a_fixed_run_of_its_length(tmp_path):
    precision = {"measure": "error_mean", "mcse": 0.005}
    study = run(tmp_path, scenario=[noise(30), noise(3000)], replicates=20, precision=precision)
    assert study.summary.query("measure == 'error_mean'").mcse.max() <= 0.005
    long, short = study.status.ok
    assert short == 20
    assert long == pytest.approx((1 - 2 / np.pi) / 30 / 0.005**2, rel=0.4)
    fixed = run(tmp_path, study="fixed", scenario=noise(30), replicates=int(long))
    pd.testing.assert_frame_equal(study.rows("noise[patients=30]"), fixed.replicates)


def test_a_difference_is_precise_sooner_and_the_cap_is_kept(tmp_path, capsys):
    precision = {"measure": "error_mean", "mcse": 0.001, "difference": True, "max_replicates": 300}
    settings = {"methods": averages(first={}, second={"times": 1.1}), "baseline": "first", "replicates": 20}
    study = run(tmp_path, precision=precision, **settings)
    assert study.differences("first", "error_mean").mcse.item() <= 0.001
    assert 20 < study.status.ok.min() == study.status.ok.max() < 300
    assert list(run(tmp_path, precision=precision | {"difference": False}, **settings).status.ok) == [300, 300]
    assert "still above 0.001" in capsys.readouterr().err


def test_the_command_finds_pavlous_sizes(tmp_path, capsys):
    """samplesizedev finds 535 rows for a median slope of 0.9. A looser tolerance keeps this quick."""
    design = ["scenario.predictors=10", "scenario.c_statistic=0.85", "scenario.event_rate=0.2"]
    words = ["methods=[ml]", "metrics=[calibration_slope]", "goal.slope_median=0.9", "search.tolerance=0.15"]
    place = [benchkit.setting("output_dir", str(tmp_path)), "workers=1", "mlflow=false"]
    assert main(["sample-size", "scenario=extended/normal", *design, *words, *place]) == 0
    (answer,) = pd.read_csv(tmp_path / "default" / "sample_size.csv").itertuples()
    assert answer.low <= 535 <= answer.high
    assert pd.isna(answer.notes)
    assert "Riley's formulas" in capsys.readouterr().out
    label = "extended/normal[c_statistic=0.85,event_rate=0.2,predictors=10,sample_size=500]"
    assert label in benchkit.load(tmp_path / "default").scenarios.index


CURVED = """
from dataclasses import dataclass

import benchkit

@dataclass(frozen=True)
class Curved(benchkit.Method):
    name = "curved"

    def fit(self, sample):
        return benchkit.LinearModel(sample.X.mean(), [0.0])

    def parameters_fitted(self, design):
        return 3 * design.n_predictors

class Fifty(benchkit.SizeRule):
    name, title = "fifty", "Fifty a column"

    def criteria(self, generator, source):
        return {"rows": 50 * generator.design().n_predictors}

benchkit_methods = benchkit.hookimpl(lambda: [Curved])
benchkit_size_rules = benchkit.hookimpl(lambda: [Fifty])
"""


def test_each_method_gets_the_formulas_for_the_parameters_that_it_fits(tmp_path, capsys):
    (tmp_path / "curved.py").write_text(CURVED)
    plugins = [*PLUGINS, str(tmp_path / "curved.py")]
    plain, curved = search(tmp_path, methods=["average", "curved"], plugins=plugins, replicates=100).itertuples()
    assert (plain.ten_epv_size, curved.ten_epv_size, plain.fifty_size, curved.fifty_size) == (40, 120, 50, 50)
    assert "with 1 predictor parameter," in plain.sentence and "with 3 predictor parameters," in curved.sentence
    shown = " ".join(capsys.readouterr().out.split())
    assert "Ten events per variable curved 120" in shown and "Fifty a column (for 1 column) curved 50" in shown


def test_an_answer_that_a_release_found_for_the_rmsd_is_no_longer_called_found(tmp_path):
    settings = {"methods": ["ml"], "metrics": ["calibration_slope"], "goal": {"log_slope_rmsd": 0.3}, "replicates": 20}
    search(tmp_path, scenario="extended/normal", search={"smallest": 100, "largest": 400}, **settings)
    (answer,) = stored_answers(folder := tmp_path / "default")
    assert read_answers(benchkit.load(folder)._reader)[0] == [answer]
    store_answers(folder, [answer.model_copy(update={"status": "found", "allows_for_rare_values": False})])
    (doubted,), _ = read_answers(benchkit.load(folder)._reader)
    assert doubted.status == "imprecise" and "without allowing for empty models" in doubted.notes[0]
