"""The checks of a metric."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from benchkit._check import examples
from benchkit._check.trial import Checks, Defect, calling, declared_kinds, global_seed, same, through_pickle
from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.plugin import Floats, frozen
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows

MODEL = LinearModel(intercept=-0.7, coef=np.array([1.6, -0.6, 0.9, 0.0, 0.3]))
NOT_APPLICABLE = "Return None where the metric does not apply."


@dataclass(frozen=True)
class RisksOnly:
    """A model with no coefficients to show."""

    def predict_risk(self, X: Any) -> Floats:
        return MODEL.predict_risk(X)


def gives_scores(metric: Metric) -> None:
    with calling("warm_up or columns", "With these options they must succeed."):
        metric.warm_up()
        columns = metric.columns()
    if isinstance(columns, str) or not columns or not all(isinstance(column, str) for column in columns):
        raise Defect(f'columns returned {columns!r}. Return a list of names, as in ["{metric.name}"].')
    _scores(metric, _evaluation(), "a linear model")


def does_without_the_truth(metric: Metric) -> None:
    points = _points(true_risk=None)
    _scores(metric, Evaluation(points, MODEL), "real data, where truth and true_risk are None")


def does_without_coefficients(metric: Metric) -> None:
    _scores(metric, replace(_evaluation(), model=RisksOnly()), "a model that has only predict_risk")
    _scores(metric, Evaluation(_points(true_risk=None)), "risks alone, where model is None")


def copes_with_a_null_model(metric: Metric) -> None:
    null = LinearModel(intercept=-1.0, coef=np.zeros_like(MODEL.coef))
    _scores(metric, Evaluation(_points(null), null, examples.TRUTH), "a model that gives everyone one risk")


def heeds_weights(metric: Metric) -> None:
    points = _points()
    counts = np.where(points.risk > np.median(points.risk), 1, 4) + 3 * (points.event > 0)
    repeated = {name: np.repeat(values, counts) for name, values in _arrays(points).items()}
    repeated["weight"] = np.full(counts.sum(), 1 / counts.sum())
    weighted, plain = (
        _scores(metric, Evaluation(each, MODEL, examples.TRUTH), "weighted points")
        for each in (_points(weight=counts / counts.sum()), Points(**repeated))
    )
    if not np.allclose(weighted, plain, rtol=0.02, atol=1e-4, equal_nan=True):
        raise Defect(
            "a point of four times the weight does not count as four points. "
            "Average with the weights, as in points.weight @ values."
        )


def heeds_probabilities(metric: Metric) -> None:
    """Under exact validation `event` is a probability: one point stands for an event and a non-event."""
    points = _points(event=_points().true_risk)
    both = {name: np.tile(values, 2) for name, values in _arrays(points).items()}
    both["event"] = np.repeat([1.0, 0.0], len(points.event))
    both["weight"] = both["weight"] * np.concatenate([points.event, 1 - points.event])
    expected, observed = (
        _scores(metric, Evaluation(each, MODEL, examples.TRUTH), "points whose event is a probability")
        for each in (points, Points(**both))
    )
    known = ~np.isnan(expected) & ~np.isnan(observed)
    if not np.allclose(expected[known], observed[known], rtol=0.02, atol=1e-4):
        raise Defect(
            "points.event is often a probability, not 0 or 1, and the score is then wrong. Write each point's term as "
            "event * (its value for an event) + (1 - event) * (its value for a non-event)."
        )


def repeats(metric: Metric) -> None:
    scores = []
    for seed in 1, 2:
        with global_seed(seed):
            scores.append(_scores(metric, _evaluation(), "a linear model"))
    if not same(scores[:1], scores[1:]):
        raise Defect("one model got two different scores. Use no randomness, and keep nothing between calls.")


def leaves_inputs(metric: Metric) -> None:
    evaluation = _evaluation()
    _scores(metric, evaluation, "a linear model")
    if not same(list(_arrays(evaluation.points).values()), list(_arrays(_points()).values())):
        raise Defect("it changed the points, which the other metrics share. Work on a copy.")


def scores_a_time_to_event(metric: Metric) -> None:
    observed = examples.Examples(examples.HORIZONS["survival"]).ordinary(size=2000)
    cox = replace(MODEL, link="cloglog")
    models: dict[str, Model] = {"a Cox model": cox, "one risk for all": replace(cox, coef=0 * cox.coef)}
    for name, model in (models | {"a model that has only predict_risk": RisksOnly()}).items():
        real = Evaluation(Points.from_rows(model, Rows(observed.X, observed.y, horizon=observed.horizon)), model)
        _scores(metric, real, f"{name} and censored times")
        exact = Evaluation(Points.from_rows(model, observed.expected()), model, examples.TRUTH)
        _scores(metric, exact, f"{name} and true risks at a horizon, where points.follow_up is None")


def summarises(metric: Metric) -> None:
    with calling("measures", "Return a list of benchkit.Measure."):
        measures = list(metric.measures())
    if not all(isinstance(measure, Measure) for measure in measures):
        raise Defect("measures must return a list of benchkit.Measure.")
    if len({measure.name for measure in measures}) < len(measures):
        raise Defect("two measures have one name. Rename one.")
    advice = "Reduce the last axis only, as in np.median(values, axis=-1): the error comes from many resamples at once."
    for measure in measures:
        if measure.column not in metric.columns():  # Its further columns may be another metric's.
            raise Defect(f"{measure.name} summarises {measure.column!r}. Use one of {list(metric.columns())}.")
        count = (2 if measure.paired_with else 1) * (1 + len(measure.further_columns))
        columns = np.random.default_rng(0).uniform(0.5, 1.5, size=(count, 3, 40))
        with calling(f"the statistic of {measure.name}", advice):
            at_once = measure.statistic(*columns)
            one_by_one = [measure.statistic(*columns[:, row]) for row in range(columns.shape[1])]
        if not same([at_once], [one_by_one]):
            raise Defect(f"the statistic of {measure.name} mixes the rows of a matrix. {advice}")
        hits = np.asarray(at_once, dtype=np.float64) * columns.shape[-1]
        if measure.kind == "share" and not np.allclose(hits, hits.round().clip(0, columns.shape[-1])):
            raise Defect(f"{measure.name} is declared a share, but is no share of the replicates. Use Measure.share.")


def pickles(metric: Metric) -> None:
    _scores(through_pickle(metric, "the metric"), _evaluation(), "a linear model")


CHECKS: Checks = {
    "scores": gives_scores,
    "unknown truth": does_without_the_truth,
    "no coefficients": does_without_coefficients,
    "null model": copes_with_a_null_model,
    "weights": heeds_weights,
    "event probabilities": heeds_probabilities,
    "same score": repeats,
    "inputs untouched": leaves_inputs,
    "time to event": scores_a_time_to_event,
    "measures": summarises,
    "pickling": pickles,
}


def _points(model: LinearModel = MODEL, **changes: Any) -> Points:
    arrays = _arrays(Points.from_rows(model, examples.Examples().ordinary(size=2000)))
    return Points(**{name: frozen(values) for name, values in arrays.items()} | changes)


def _arrays(points: Points) -> dict[str, Any]:
    return {name: getattr(points, name) for name in ("linear_predictor", "risk", "event", "weight", "true_risk")}


def _evaluation() -> Evaluation:
    return Evaluation(_points(), MODEL, examples.TRUTH)


def _scores(metric: Metric, evaluation: Evaluation, case: str) -> Floats:
    """A number for each column, and NaN where the metric says that it does not apply."""
    with calling(f"for {case}, score", NOT_APPLICABLE):
        kind = "binary" if evaluation.points.log_hazard is None else "survival"
        result = metric.score(evaluation) if kind in declared_kinds(metric) else None
    columns = list(metric.columns())
    if result is None:
        return np.full(len(columns), np.nan)
    cells = dict(result) if isinstance(result, Mapping) else {columns[0]: result}
    if not set(cells) <= set(columns) or (len(columns) > 1 and not isinstance(result, Mapping)):
        raise Defect(f"for {case}, score filled {list(cells)}. Return a mapping with the keys of columns(): {columns}.")
    for value in cells.values():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            shown = " ".join(str(value).split())[:40]
            raise Defect(f"for {case}, score gave {shown}. Return one finite number. {NOT_APPLICABLE}")
    return np.array([cells.get(column) for column in columns], dtype=np.float64)
