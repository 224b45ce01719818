from types import SimpleNamespace

import numpy as np
import pytest
from scipy.special import expit

import benchkit

ROWS = benchkit.Rows(np.array([[-1.0], [0.0], [900.0]]), np.array([0.0, 1.0, 1.0]), np.array([0.1, 0.5, 0.9]))


def predicting(risk):
    return SimpleNamespace(predict_risk=lambda X: risk)


def test_a_linear_models_log_odds_are_not_clipped():
    points = benchkit.Points.from_rows(benchkit.LinearModel(0.0, [-1.0]), ROWS)
    assert points.linear_predictor.tolist() == [1, 0, -900]
    assert points.risk == pytest.approx(expit([1, 0, -900]))
    assert points.above(0.5).tolist() == [1, 1, 0]


def test_risks_of_zero_and_one_are_clipped_only_in_the_linear_predictor():
    points = benchkit.Points.from_rows(predicting([0.0, 0.5, 1.0]), ROWS)
    assert points.risk.tolist() == [0, 0.5, 1]
    assert expit(points.linear_predictor) == pytest.approx([1e-8, 0.5, 1 - 1e-8], rel=1e-12, abs=0)


def test_a_subclass_with_its_own_risks_is_judged_by_them():
    class Capped(benchkit.LinearModel):
        def predict_risk(self, X):
            return super().predict_risk(X).clip(0, 0.5)

    assert benchkit.Points.from_rows(Capped(0.0, [1.0]), ROWS).linear_predictor == pytest.approx([-1, 0, 0])


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (predicting([0.1, np.nan, 0.2]), "NaN"),
        (predicting([0.1, 1.2, 0.2]), "outside"),
        (predicting(np.full((3, 2), 0.5)), r"not \(3, 2\)"),
        (predicting(None), "one risk a row"),
        (predicting(["low", "low", "high"]), "numbers"),
        (benchkit.LinearModel(0.0, [np.inf]), "not finite"),
    ],
)
def test_bad_risks_are_a_failed_fit(model, message):
    with pytest.raises(benchkit.FitError, match=message):
        benchkit.Points.from_rows(model, ROWS)


def nodes():
    event, weight = np.array([0.25, 0.75]), np.array([0.5, 0.5])
    spread = np.array([event - 0.1, event + 0.1]), np.full((2, 2), 0.25)
    edges = np.array([-2.0, 0.0, 2.0])
    return benchkit.Points.from_quadrature(np.array([-1.0, 1.0]), event, weight, edges=edges, spread=lambda: spread)


def test_a_node_that_straddles_a_threshold_is_above_it_in_part():
    assert nodes().pooled.above(expit(1.5)) == pytest.approx([0, 0.25])
    assert nodes().above(expit(-1.5)) == pytest.approx([0.75, 1, 0.75, 1])
    assert [nodes().pooled.above(t).tolist() for t in (0, 0.01, 0.99, 1)] == [[1, 1], [1, 1], [0, 0], [0, 0]]


def test_pooled_nodes_have_no_true_risk_since_each_mixes_several():
    assert nodes().pooled.true_risk is None
    assert nodes().true_risk == pytest.approx([0.15, 0.65, 0.35, 0.85])
    assert nodes().linear_predictor.tolist() == [-1, 1, -1, 1]


def test_no_metric_can_write_to_the_points():
    models = benchkit.LinearModel(0.0, [1.0]), predicting(np.array([0.1, 0.2, 0.3]))
    for points in [nodes(), nodes().pooled, *(benchkit.Points.from_rows(model, ROWS) for model in models)]:
        for name in ("linear_predictor", "risk", "event", "weight", "true_risk", "ranking"):
            assert getattr(points, name) is None or not getattr(points, name).flags.writeable
        with pytest.raises(AttributeError):
            points.risk = 0.5
    assert ROWS.y.flags.writeable


@pytest.mark.parametrize("weight", [[1.0, 1.0], [1.5, -0.5], [1.0]])
def test_points_made_by_hand_need_a_share_each(weight):
    with pytest.raises(ValueError, match="Points"):
        benchkit.Points([0, 0], [0.5, 0.5], [0, 1], weight)
