"""Missing values that depend on any predictor, on the value itself or on the outcome."""

import numpy as np
import pytest
from scipy.special import logit

import benchkit
from benchkit_plugins.generators import Mixed, Normal, Weibull
from benchkit_plugins.inner_models import events_of

SLOPES = {"missing_slopes": {"x2": -0.6}, "missing_own_slope": 0.8, "missing_outcome_slope": 1.2}


@pytest.mark.parametrize(("cls", "options"), [(Normal, {}), (Mixed, {}), (Weibull, {"censoring": 0.3})])
def test_a_regression_of_the_gaps_finds_each_slope_and_the_sample_is_the_complete_one(cls, options, source):
    options = options | {"predictors": (0.5, 0.5, 0.5), "correlation": 0.4, "event_rate": 0.3, "sample_size": 40_000}
    generator = cls(**options, **SLOPES, missing_rate=0.25, missing_given=["x3"], missing_odds_ratio=2)
    assert generator.stream_identity() == cls(**options).stream_identity()
    whole, draw = cls(**options).draw(source()), generator.draw(source())
    gaps, causes = np.isnan(draw.X), np.column_stack([whole.X, events_of(whole.y)])
    assert (draw.X[~gaps] == whole.X[~gaps]).all()
    assert gaps.mean(axis=0) == pytest.approx([0.25, 0.25, 0], abs=0.008)
    assert benchkit.fit("ml", causes, gaps[:, 0]).coef == pytest.approx([0.8, -0.6, np.log(2), 1.2], abs=0.08)
    assert benchkit.fit("ml", causes, gaps[:, 1]).coef == pytest.approx([0, 0.2, np.log(2), 1.2], abs=0.08)


def test_each_kind_of_predictor_keeps_its_missing_rate_and_a_category_goes_whole(source):
    generator = Mixed(sample_size=40_000, missing_rate=0.2, missing_own_slope=2, missing_slopes={"x3_level3": 1})
    gaps = np.isnan(generator.draw(source()).X)
    assert gaps.mean(axis=0) == pytest.approx(0.2, abs=0.008)
    assert (gaps[:, 2] == gaps[:, 3]).all()


@pytest.mark.parametrize("cls", [Normal, Weibull])
def test_true_risks_allow_for_what_the_gaps_of_validation_rows_say_of_the_outcome(cls, source):
    generator = cls(predictors=(0.5, 0.5), event_rate=0.3, missing_rate=0.3, missing_in_validation=True, **SLOPES)
    rows = generator.draw_validation(source(), 60_000)
    line = benchkit.fit("ml", np.column_stack([logit(rows.true_risk), np.isnan(rows.X)]), events_of(rows.y))
    assert [line.intercept, *line.coef] == pytest.approx([0, 1, 0, 0], abs=0.07)
    assert rows.true_hazard is None


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"missing_slopes": {"age": 1}}, "missing_slopes names 'age'"),
        ({"missing_slopes": [1]}, "missing_slopes must give each term a coefficient"),
        ({"missing_own_slope": float("nan")}, "missing_own_slope must be a finite number"),
        ({"missing_outcome_slope": 100}, "missing_outcome_slope is a log odds ratio"),
        ({"missing_outcome_slope": 1, "censoring": 0.2, "missing_in_validation": True}, "lost to follow-up"),
    ],
)
def test_impossible_settings_are_refused_with_their_cause(options, message):
    with pytest.raises(benchkit.InputError, match=message):
        Weibull(missing_rate=0.2, **options)
