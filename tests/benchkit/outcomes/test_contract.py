"""What the harness promises a kind of outcome: it refuses wrong models and wrong rows, and uses what the kind says."""

from dataclasses import dataclass, replace
from types import SimpleNamespace

import numpy as np
import pytest

import benchkit

from .other_kinds import Grade, LeastSquares, Measured, Measurement, Shares, SquaredError

X = np.random.default_rng(0).standard_normal((6, 2))
GRADES = np.arange(6) % 3


def giving(predictions):
    return SimpleNamespace(predict=lambda X: predictions)


@pytest.mark.parametrize(
    ("kind", "predictions", "message"),
    [
        (Grade(), np.full((6, 2), 0.5), r"shape \(6, 3\), not \(6, 2\)"),
        (Grade(), np.full((6, 3), -0.1), r"within \[0, 1\], but returned values outside"),
        (Grade(), np.full((6, 3), 1.1), r"within \[0, 1\], but returned values outside"),
        (Measurement(), np.zeros((6, 1)), r"shape \(6,\), not \(6, 1\)"),
        (Measurement(), [0, 1, 2, 3, 4, np.nan], "returned NaN"),
        (Measurement(), [0, 1, 2, 3, 4, np.inf], "must return finite"),
    ],
)
def test_wrong_predictions_are_refused(kind, predictions, message):
    with pytest.raises(benchkit.FitError, match=message):
        kind.predict(giving(predictions), X)


def test_predictions_outlast_a_model_that_writes_over_them():
    buffer = np.zeros(6)
    predictions = Measurement().predict(giving(buffer), X)
    buffer += 1
    assert not predictions.any()


@pytest.mark.parametrize(
    ("kind", "model", "message"),
    [
        (Measurement(), benchkit.LinearModel(0, [1, 1]), "link='logit'; this outcome needs 'identity'"),
        (Grade(), benchkit.LinearModel(0, [1, 1]), "needs another type of model"),
        (Measurement(), benchkit.LinearModel(0, [1], link="identity"), "for 2 predictors"),
        (Measurement(), benchkit.LinearModel(0, [1, np.inf], link="identity"), "infinite coefficients"),
        (Grade(), SimpleNamespace(predict_risk=len), r"not a model with predict\(X\)"),
    ],
)
def test_a_wrong_model_is_refused(kind, model, message):
    with pytest.raises(benchkit.FitError, match=message):
        kind.check_model("mine", model, 2)


@dataclass(frozen=True)
class Wrapper(benchkit.Method):
    name, outcome_kinds = "wrapper", ("measurement",)

    def fit(self, sample):
        return sample.fit(LeastSquares())


def test_an_inner_fit_has_the_kind_of_the_outer_one():
    assert benchkit.fit(Wrapper, X, 2 * X[:, 0], outcome=Measurement).coef == pytest.approx([2, 0], abs=1e-12)


@dataclass(frozen=True)
class Shifted(Measurement):
    def expected(self, rows):
        return replace(rows, y=rows.y + 100)


@dataclass(frozen=True)
class WithExpected(Measured):
    def design(self):
        return replace(super().design(), outcome=Shifted())


@dataclass(frozen=True)
class WithFourthGrade(Measured):
    def draw(self, source):
        return benchkit.Draw(X, GRADES + 1)


@dataclass(frozen=True)
class WithOneTrueRisk(Measured):
    def draw_validation(self, source, size):
        return replace(super().draw_validation(source, size), true_risk=np.full(size, 0.5))


@pytest.fixture
def row_of(tmp_path, inline_workers):
    def run(generator, method):
        settings = {"replicates": 1, "validation_size": 50, "workers": 1, "mlflow": False, "output_dir": tmp_path}
        return benchkit.run(scenario=generator, methods=[method], metrics=[SquaredError], **settings).replicates.iloc[0]

    return run


def test_models_are_scored_on_what_the_kind_expects(row_of):
    assert row_of(WithExpected(), LeastSquares).squared_error == pytest.approx(100**2, rel=0.05)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    ("generator", "reason"),
    [(WithFourthGrade(6, graded=True), "y must hold only 0, 1 and 2"), (WithOneTrueRisk(graded=True), "shape")],
)
def test_a_generators_wrong_rows_give_a_failure_and_no_score(row_of, generator, reason):
    row = row_of(generator, Shares)
    assert row.status == "failed" and reason in row.reason


@dataclass(frozen=True)
class NeedsSpread(benchkit.Metric):
    name, outcome_kinds = "needs_spread", ("grade",)

    def score(self, evaluation):
        return 1 / float(np.ptp(evaluation.points.predicted[:, 0]))


@dataclass(frozen=True)
class WithoutTruth(Grade):
    def example(self, X, score, rng):
        return replace(super().example(X, score, rng), true_risk=None)


@pytest.mark.parametrize(("kind", "advice"), [(Grade, "one risk for all"), (WithoutTruth, "give its Rows a true_risk")])
def test_check_does_not_pass_a_metric_untried_for_a_kind_with_no_linear_model(kind, advice):
    with pytest.raises(AssertionError, match=advice):
        benchkit.check(NeedsSpread, outcome=kind)
