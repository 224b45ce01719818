"""Wrappers inside each other, in the checks and in studies."""

import re
from itertools import product

import numpy as np
import pytest

import benchkit
from benchkit._cli import main
from benchkit._registry.options import build_entry

WRAPPERS = {
    "resampled": {"how": "smote"},
    "recalibrated": {"slope": True, "n_folds": 2},
    "imputed": {"how": "multiple", "n_imputations": 2},
    "stepwise": {},
    "splines": {"knots": 3},
    "bu": {"n_bootstraps": 1},
    "tuned": {},
}
SETTINGS = {"metrics": ["c_statistic"], "replicates": 3, "workers": 1, "mlflow": False}
INNER = """
from dataclasses import dataclass
import benchkit

@dataclass(frozen=True)
class Constant(benchkit.Method):
    name = "constant"
    times: float = 1
    plus: float = 0

    def fit(self, sample):
        return benchkit.LinearModel(0, [{value} * self.times + self.plus] * sample.X.shape[1])

@benchkit.hookimpl
def benchkit_methods():
    return [Constant]
"""


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch, inline_workers):
    monkeypatch.chdir(tmp_path)


def entry(name, **more):
    return {"name": name, **WRAPPERS[name], **more}


@pytest.mark.parametrize(("outer", "inner"), list(product(WRAPPERS, repeat=2)))
def test_each_wrapper_passes_the_checks_inside_each(outer, inner):
    benchkit.check(build_entry("method", entry(outer, base=entry(inner, base="ml")), None))


def test_check_takes_inner_options_by_path(capsys):
    assert main(["check", "recalibrated", "base=resampled", "base.how=over"]) == 0
    assert main(["check", "recalibrated", "base=resampled", "base.ratio=2"]) == 2
    assert "'ratio' of 'resampled'" in capsys.readouterr().err


def test_an_edit_or_an_option_deep_inside_recomputes_the_outer_method(tmp_path):
    def slopes(value, **more):
        (tmp_path / "inner.py").write_text(INNER.format(value=value))
        method = {"name": "recalibrated", "base": {"name": "resampled", "base": {"name": "constant", "plus": 10}}}
        rows = benchkit.run(methods=[method], plugins=["inner.py"], **SETTINGS, **more).replicates
        assert set(rows["validation"]) == {"exact"}
        return {coef[0] for coef in rows["coef"]}

    assert slopes(1) == {11}
    assert slopes(2) == {12}
    assert slopes(2, method={"recalibrated": {"base": {"base": {"times": 3}}}}) == {16}


@pytest.mark.parametrize(
    ("deepest", "message"),
    [
        ("rigde", "Did you mean 'ridge'?"),
        ({"name": "ridge", "n_fold": 5}, "Did you mean 'n_folds'?"),
        ({"name": "stepwise", "criterion": 5}, "'criterion' of 'stepwise'"),
        ({"name": "ridge", "n_folds": 50}, "cannot split 30 rows into 50 folds"),
    ],
)
def test_a_mistake_deep_inside_gets_one_message_with_its_place_before_any_work(deepest, message, tmp_path):
    method = {"name": "recalibrated", "label": "mine", "base": {"name": "resampled", "base": deepest}}
    with pytest.raises(benchkit.InputError, match=f"mine.*'base'.*'base'.*{re.escape(message)}"):
        benchkit.run(methods=[method], **SETTINGS)
    assert not list(tmp_path.rglob("*.parquet"))


@pytest.mark.parametrize("in_validation", [False, True])
def test_an_imputed_model_is_validated_exactly_unless_new_patients_lack_values_too(in_validation):
    scenario = {
        "name": "extended/normal",
        "predictors": [1.0, 0.5],
        "event_rate": 0.3,
        "sample_size": 200,
        "missing_rate": 0.3,
        "missing_in_validation": in_validation,
    }
    with pytest.raises(benchkit.InputError, match=r"\{name:imputed,base:ml\}"):
        benchkit.run(scenario=scenario, methods=["ml"], **SETTINGS)
    methods = [{"name": "recalibrated", "base": "imputed"}]
    benchkit.run(scenario=scenario, methods=methods, **SETTINGS)
    # A new metric needs the imputation again, which stored coefficients do not hold.
    rows = benchkit.run(
        scenario=scenario, methods=methods, **SETTINGS | {"metrics": ["c_statistic", "brier"]}
    ).replicates
    assert set(rows["validation"]) == {"sample" if in_validation else "exact"}
    assert np.isfinite(rows[["c_statistic", "brier"]]).all(axis=None)
