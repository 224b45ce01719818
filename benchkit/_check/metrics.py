"""The checks of a metric."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from numbers import Real
from typing import Any

import numpy as np

from benchkit._check import examples
from benchkit._check.replicates import ExampleGenerator, ExampleMethod, evaluation_in_a_run
from benchkit._check.trial import Checks, Defect, calling, declared_kinds, global_seed, same, through_pickle
from benchkit._contracts.arrays import Floats, frozen
from benchkit._contracts.measure import Measure
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.model import LinearModel
from benchkit._contracts.outcome import implied_kind
from benchkit._contracts.outcome_kind import Outcome, model_that_gives
from benchkit._contracts.points import Points
from benchkit._contracts.rows import Rows
from benchkit._errors import InputError

MODEL = LinearModel(intercept=-0.7, coef=np.array([1.6, -0.6, 0.9, 0.0, 0.3]))
NOT_APPLICABLE = "Return None where the metric does not apply."


@dataclass(frozen=True)
class Case:
    """A metric, and the kinds of outcome that it may declare, by name."""

    metric: Metric
    kinds: Mapping[str, Outcome]


@dataclass(frozen=True)
class RisksOnly:
    """A model with no coefficients to show."""

    def predict_risk(self, X: Any) -> Floats:
        return MODEL.predict_risk(X)


def gives_scores(case: Case) -> None:
    with calling("warm_up or columns", "With these options they must succeed."):
        case.metric.warm_up()
        columns = case.metric.columns()
    if isinstance(columns, str) or not columns or not all(isinstance(column, str) for column in columns):
        raise Defect(f'columns returned {columns!r}. Return a list of names, as in ["{case.metric.name}"].')
    _scores(case, _evaluation(), "a linear model")


def does_without_the_truth(case: Case) -> None:
    points = _points(true_risk=None)
    _scores(case, Evaluation(points, MODEL), "real data, where truth and true_risk are None")


def does_without_coefficients(case: Case) -> None:
    _scores(case, replace(_evaluation(), model=RisksOnly()), "a model that has only predict_risk")
    _scores(case, Evaluation(_points(true_risk=None)), "risks alone, where model is None")


def copes_with_a_null_model(case: Case) -> None:
    null = LinearModel(intercept=-1.0, coef=np.zeros_like(MODEL.coef))
    _scores(case, Evaluation(_points(null), null, examples.TRUTH), "a model that gives everyone one risk")


def heeds_weights(case: Case) -> None:
    points = _points()
    counts = np.where(points.risk > np.median(points.risk), 1, 4) + 3 * (points.event > 0)
    repeated = {name: np.repeat(values, counts) for name, values in _arrays(points).items()}
    repeated["weight"] = np.full(counts.sum(), 1 / counts.sum())
    weighted, plain = (
        _scores(case, Evaluation(each, MODEL, examples.TRUTH), "weighted points")
        for each in (_points(weight=counts / counts.sum()), Points(**repeated))
    )
    if not np.allclose(weighted, plain, rtol=0.02, atol=1e-4, equal_nan=True):
        raise Defect(
            "a point of four times the weight does not count as four points. "
            "Average with the weights, as in points.weight @ values."
        )


def heeds_probabilities(case: Case) -> None:
    """Under exact validation `event` is a probability: one point stands for an event and a non-event."""
    points = _points(event=_points().true_risk)
    both = {name: np.tile(values, 2) for name, values in _arrays(points).items()}
    both["event"] = np.repeat([1.0, 0.0], len(points.event))
    both["weight"] = both["weight"] * np.concatenate([points.event, 1 - points.event])
    expected, observed = (
        _scores(case, Evaluation(each, MODEL, examples.TRUTH), "points whose event is a probability")
        for each in (points, Points(**both))
    )
    known = ~np.isnan(expected) & ~np.isnan(observed)
    if not np.allclose(expected[known], observed[known], rtol=0.02, atol=1e-4):
        raise Defect(
            "points.event is often a probability, not 0 or 1, and the score is then wrong. Write each point's term as "
            "event * (its value for an event) + (1 - event) * (its value for a non-event)."
        )


def repeats(case: Case) -> None:
    scores = []
    for seed in 1, 2:
        with global_seed(seed):
            scores.append(_scores(case, _evaluation(), "a linear model"))
    if not same(scores[:1], scores[1:]):
        raise Defect("one model got two different scores. Use no randomness, and keep nothing between calls.")


def leaves_inputs(case: Case) -> None:
    evaluation = _evaluation()
    _scores(case, evaluation, "a linear model")
    if not same(list(_arrays(evaluation.points).values()), list(_arrays(_points()).values())):
        raise Defect("it changed the points, which the other metrics share. Work on a copy.")


def scores_its_other_kinds_of_outcome(case: Case) -> None:
    """The checks above use the points of the usual kind of outcome. This one uses those of each other kind."""
    for name in case.metric.outcome_kinds:
        kind = case.kinds[name]
        if kind == implied_kind():
            continue
        rows = examples.Examples(kind).ordinary(size=2000)
        observed, expected = Rows(rows.X, rows.y, horizon=rows.horizon), kind.expected(rows)
        for description, model in _models_of(kind, rows).items():
            setting = f"{kind.title} and {description}"
            real = kind.points(model, observed)
            _scores(case, Evaluation(real, model, outcome=kind), f"{setting}, on observed outcomes")
            exact = kind.points(model, expected)
            lacking = [part for part, value in vars(real).items() if value is not None and getattr(exact, part) is None]
            where = "".join(f", where points.{part} is None" for part in lacking[:1])
            _scores(case, Evaluation(exact, model, examples.TRUTH, outcome=kind), f"{setting}, on the truth{where}")


def _models_of(kind: Outcome, rows: Rows) -> dict[str, Any]:
    """Some models that predict for these rows, by their description."""
    if kind.link is None:
        if rows.true_risk is None:
            raise Defect(
                f"there is no model to try it with, since the kind of outcome {kind.name!r} has no link. "
                "Let that kind's example give its Rows a true_risk."
            )
        same_for_all = np.broadcast_to(np.mean(rows.true_risk, axis=0), np.shape(rows.true_risk))
        return {
            "the true model": model_that_gives(rows.true_risk, kind),
            f"one {kind.predicted} for all": model_that_gives(same_for_all, kind),
        }
    linear = replace(MODEL, link=kind.link)
    return {
        "a linear model": linear,
        f"one {kind.predicted} for all": replace(linear, coef=0 * linear.coef),
        f"a model that has only {kind.predicts_with}": model_that_gives(kind.predict(linear, rows.X), kind),
    }


def scores_in_a_run(case: Case) -> None:
    """The checks above give no `evaluation.replicate`, without which a metric that holds metrics has nothing to say."""
    if not case.metric.prefixed:
        return
    for name in case.metric.outcome_kinds:
        generator, setting = ExampleGenerator(case.kinds[name]), f"{case.kinds[name].title} in a run"
        with calling("for_scenario", "Return a metric, or raise benchkit.InputError."):
            try:
                suited = replace(case, metric=case.metric.for_scenario(generator, generator.design()))
            except InputError:  # it is made for other scenarios, as one is that names a predictor
                continue
        scores = []
        for seed in 1, 2:
            with global_seed(seed):
                scores.append(_scores(suited, evaluation_in_a_run(generator, ExampleMethod()), setting))
        if np.isnan(scores[0]).all():
            raise Defect(f"for {setting}, score filled no column. Refuse what it cannot score in for_scenario.")
        if not same(scores[:1], scores[1:]):
            raise Defect("one model got two different scores in a run. Draw only from evaluation.replicate.source.")


def summarises(case: Case) -> None:
    with calling("measures", "Return a list of benchkit.Measure."):
        measures = list(case.metric.measures())
    if not all(isinstance(measure, Measure) for measure in measures):
        raise Defect("measures must return a list of benchkit.Measure.")
    if len({measure.name for measure in measures}) < len(measures):
        raise Defect("two measures have one name. Rename one.")
    advice = "Reduce the last axis only, as in np.median(values, axis=-1): the error comes from many resamples at once."
    for measure in measures:
        if measure.column not in case.metric.columns():  # Its further columns may be another metric's.
            raise Defect(f"{measure.name} summarises {measure.column!r}. Use one of {list(case.metric.columns())}.")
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


def pickles(case: Case) -> None:
    _scores(replace(case, metric=through_pickle(case.metric, "the metric")), _evaluation(), "a linear model")


CHECKS: Checks = {
    "scores": gives_scores,
    "unknown truth": does_without_the_truth,
    "no coefficients": does_without_coefficients,
    "null model": copes_with_a_null_model,
    "weights": heeds_weights,
    "event probabilities": heeds_probabilities,
    "same score": repeats,
    "inputs untouched": leaves_inputs,
    "other outcomes": scores_its_other_kinds_of_outcome,
    "in a run": scores_in_a_run,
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


def _scores(case: Case, evaluation: Evaluation, setting: str) -> Floats:
    """A number for each column, and NaN where the metric says that it does not apply."""
    with calling(f"for {setting}, score", NOT_APPLICABLE):
        kind = evaluation.outcome or implied_kind()
        is_declared = kind.name in declared_kinds(case.metric, case.kinds)
        result = case.metric.score(replace(evaluation, outcome=kind)) if is_declared else None
    columns = list(case.metric.columns())
    if result is None:
        return np.full(len(columns), np.nan)
    cells = dict(result) if isinstance(result, Mapping) else {columns[0]: result}
    if not set(cells) <= set(columns) or (len(columns) > 1 and not isinstance(result, Mapping)):
        raise Defect(
            f"for {setting}, score filled {list(cells)}. Return a mapping with the keys of columns(): {columns}."
        )
    for value in cells.values():
        if value is not None and not (isinstance(value, Real) and math.isfinite(value)):
            shown = " ".join(str(value).split())[:40]
            raise Defect(f"for {setting}, score gave {shown}. Return one finite number. {NOT_APPLICABLE}")
    return np.array([cells.get(column) for column in columns], dtype=np.float64)
