from importlib.resources import files

import numpy as np
import pytest
import yaml
from scipy import stats
from scipy.special import expit

import benchkit
from benchkit_plugins.generators import Mixed, Weibull, benchkit_generators


def test_levels_have_their_shares_and_the_population_its_event_rate(source):
    rows = Mixed(correlation=0.4, event_rate=0.2).draw_validation(source(), 200_000)
    assert rows.X.mean(axis=0) == pytest.approx([0, 0.3, 0.3, 0.2], abs=0.006)
    assert (rows.X[:, 2] + rows.X[:, 3]).max() == 1
    assert rows.y.mean() == pytest.approx(0.2, abs=0.003)
    biserial = 0.4 * stats.norm.pdf(stats.norm.ppf(0.7)) / np.sqrt(0.3 * 0.7)
    assert np.corrcoef(rows.X[:, 0], rows.X[:, 1])[0, 1] == pytest.approx(biserial, abs=0.006)


def test_a_sample_has_its_events_and_the_true_odds_ratios(source):
    generator = Mixed(predictors=({"coef": (0.5, -1.0), "shares": (0.4, 0.3, 0.3)},), sample_size=200_000)
    drawn, truth = generator.draw(source()), generator.truth(source())
    assert drawn.y.sum() == 20_000
    level = drawn.X @ [1, 2]
    risks = expit(truth.intercept + np.array([0, 0.5, -1]))
    assert [drawn.y[level == k].mean() for k in range(3)] == pytest.approx(risks, abs=0.004)
    assert risks @ [0.4, 0.3, 0.3] == pytest.approx(0.1, abs=3e-4)


def test_epv_counts_the_parameters_of_a_category():
    design = Mixed(epv=5).design()
    assert (design.events, design.predictor_names) == (20, ("x1", "x2", "x3_level2", "x3_level3"))


def test_draws_are_pinned(source):
    assert Mixed(correlation=0.3).draw(source(7)).X[0] == pytest.approx([-0.282483723, 1.0, 1.0, 0.0])


@pytest.mark.parametrize(
    ("predictors", "message"),
    [
        ((), "an entry for each"),
        (((0.5, 0.2),), "Predictor 1 cannot be"),
        (({"coef": 1}, {"coef": 1, "prevalance": 0.2}), "Predictor 2 cannot be"),
        (({"coef": 1, "prevalence": 20},), "between 0 and 1"),
        (({"coef": [1, 2]},), "finite number"),
        (({"coef": [1], "shares": [0.5, 0.3]},), "sum to 1"),
        (({"coef": [1], "shares": [0.5, 0.3, 0.2]},), "needs 2 numbers"),
        (({"coef": 100},), "smaller coefficients"),
    ],
)
def test_impossible_predictors_are_refused_with_their_cause(predictors, message):
    with pytest.raises(benchkit.InputError, match=message):
        Mixed(predictors=predictors).design()


@pytest.mark.parametrize(
    ("name", "events", "shape"),
    [
        ("binary", 50, (250, 5)),
        ("categorical", 90, (450, 9)),
        ("correlation_matrix", 50, (500, 5)),
        ("rare_event", 50, (5000, 5)),
        ("wide", 100, (200, 1000)),
    ],
)
def test_the_extended_scenarios_draw_their_samples_and_exclude_none(name, events, shape, source):
    options = yaml.safe_load((files("benchkit_conf") / "scenario" / "extended" / f"{name}.yaml").read_text())
    generator = {cls.name: cls for cls in benchkit_generators()}[options.pop("generator")](**options)
    drawn = generator.draw(source())
    assert (drawn.y.sum(), drawn.X.shape, drawn.excluded) == (events, shape, None)


@pytest.mark.parametrize("generator", [Mixed, Weibull])
def test_the_design_says_which_columns_are_one_predictor_and_which_hold_0_and_1(generator, source):
    scenario = generator(predictors=Mixed.predictors, extra_noise=1)
    design, X = scenario.design(), scenario.draw(source()).X
    assert design.terms == (0, 1, 2, 2, 3)
    assert design.indicators == tuple(np.isin(X, (0, 1)).all(axis=0)) == (False, True, True, True, False)
    plain, binary = generator(predictors="true5").design(), generator(predictors="true5", predictor_prevalence=0.3)
    assert (plain.terms, plain.indicators, binary.design().terms) == (None, None, None)
    assert binary.design().indicators == (True,) * 5
