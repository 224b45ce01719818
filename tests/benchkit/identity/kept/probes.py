"""What is kept of each kind of plugin. A probe is one set of numbers, such as a method's fit to one data set."""

from collections.abc import Mapping
from dataclasses import astuple, dataclass, is_dataclass, replace
from functools import cache, partial

import numpy as np

import benchkit
from benchkit._check.replicates import evaluation_in_a_run
from benchkit._config.suitability import check_method, solver_for
from benchkit._frozen.stream_keys import stream_key
from benchkit._runner.streams import Streams

from . import inputs
from .cases import REGISTRY, plugin
from .records import NO_FIT, REFUSED, Result, versions


@dataclass(frozen=True)
class Probe:
    name: str
    versions: str
    numbers: object
    """A function that gives a list of numbers and arrays."""
    tolerance: float = 1e-6


def results_of(table, case):
    """The case's results, by the name of their probe."""
    try:
        built = table.plugin(case)
    except benchkit.InputError as error:
        cls = REGISTRY.find(table.kind, table.name)
        return {"options": Result(str(case), f"{cls.name} {cls.revision}", REFUSED, cause=str(error))}
    return {probe.name: _result(f"{case} {probe.name}", probe) for probe in BY_KIND[table.kind](built, case)}


def _result(name, probe):
    try:
        return Result.of(name, probe.versions, probe.numbers(), probe.tolerance)
    except benchkit.InputError as error:
        return Result(name, probe.versions, REFUSED, cause=str(error))
    except benchkit.FitError as error:
        return Result(name, probe.versions, NO_FIT, cause=str(error))


def _digest(values):
    """Three numbers that move with any value, with the values' order, and with the places of their gaps."""
    values = np.ravel(np.asarray(values, dtype=float))
    weights, known = np.cos(np.arange(len(values))), np.nan_to_num(values)
    return [known.mean(), weights @ known / len(values) ** 0.5, weights @ np.isnan(values)]


def _coefficients(model):
    return [model.intercept, *model.coef, *_chosen(model)]


def _chosen(model):
    return [value for _, value in sorted(getattr(model, "chosen", {}).items())]


# Methods


def _method_probes(method, case):
    solver = plugin("solver", "fast")
    for name in case.data:
        data = inputs.data(name)
        design = data.design
        if design.kind.name in method.outcome_kinds and (method.takes_missing or not design.missing):
            behind = versions([method, solver], ["folds"], design)
            yield Probe(name, behind, partial(_fit, method, solver, data), tolerance=1e-4)


def _fit(method, solver, data):
    design = data.design
    check_method(method, design, REGISTRY)
    streams = Streams(1, solver_for(design, solver))
    sample = streams.sample(data.X, data.y, method.name, split=streams.splitter(0, len(data.X), data.groups))
    known = {"predictor_names": design.predictor_names, "horizon": design.horizon, "terms": design.terms}
    known["outcome"] = design.outcome
    model = method.fit(replace(sample, groups=data.groups, **known))
    predict = getattr(model, design.kind.predicts_with)
    described = _coefficients(model) if isinstance(model, benchkit.LinearModel) else _chosen(model)
    return [predict(data.new_rows), np.mean(predict(data.X)), described]


# Solvers


def penalties(n_predictors):
    """The options of some penalties, by a name."""
    differences = np.diff(np.eye(n_predictors), axis=0)
    return {
        "ridge": {"l2": 1},
        "lasso": {"l1": 1},
        "weighted": {"l1": np.resize([1, 0.5, np.inf, 2], n_predictors), "l2": 0.3, "standardize": False},
        "signed": {"l1": 1, "sign": np.resize([1, -1, 0], n_predictors)},
        "summed": {"l2": 100, "per_row": False},
        "fused": {"l1": 1, "quadratic": 0.05 * differences.T @ differences},
        "tapered": {"l1": 1, "taper": (1, 12)},
        "rescaled": {"l1": 1, "taper": (0, 3), "rescale": True},
    }


def _solver_probes(solver, case):
    probe = partial(Probe, versions=versions([solver]), tolerance=1e-5)
    for name in "mixed", "censored", "untied", "separated", "censored_separated", "redundant", "outlier", "measured":
        data = inputs.data(name)
        fitter = solver_for(data.design, solver)
        for fit, numbers in _unpenalized_fits(fitter, data.X, data.y).items():
            yield probe(f"{fit} {name}", numbers=numbers)
        for label, options in penalties(data.X.shape[1]).items():
            if name in ("mixed", "censored", "measured") or label == "ridge":
                yield probe(f"{label} {name}", numbers=partial(_penalized_fits, fitter, data, options))
    for outcome in "binary", "survival":
        data = inputs.wide_data(survival=outcome == "survival")
        fits = partial(_penalized_fits, solver_for(data.design, solver), data, lambdas=[0.2, 0.08])
        yield probe(f"wide {outcome}", numbers=partial(fits, {"l1": 1, "l2": 1}))
        yield probe(f"wide ridge {outcome}", numbers=partial(fits, {"l2": 1}))
    yield probe("all events in one fold", numbers=partial(_deviances_of_lopsided_folds, solver, inputs.data("mixed")))


def _deviances_of_lopsided_folds(solver, data):
    folds = np.where(data.y == 1, 0, np.arange(len(data.y)) % 3)
    return [solver.fold_deviances(data.X, data.y, benchkit.Penalty(l2=1), folds, [0.1])]


def _unpenalized_fits(solver, X, y):
    rng = np.random.default_rng(3)
    coef, weights = rng.normal(0, 0.1, X.shape[1]), rng.uniform(0.2, 2, len(y))
    resamples = rng.integers(len(y), size=(3, len(y)))
    return {
        "maximum_likelihood": lambda: _coefficients(solver.maximum_likelihood(X, y)),
        "separation": lambda: [solver.separation(X, y) is not None],
        "refit_intercept": lambda: [solver.refit_intercept(X, y, coef).intercept],
        "likelihood_ratio": lambda: [solver.likelihood_ratio(X, y, solver.refit_intercept(X, y, coef))],
        "weighted_likelihood": lambda: _coefficients(solver.weighted_likelihood(X, y, weights)),
        "firth": lambda: _coefficients(solver.firth(X, y)),
        "bootstrap_slopes": lambda: [solver.bootstrap_slopes(X, y, resamples)],
    }


def _penalized_fits(solver, data, options, lambdas=(0.1, 0.03, 0.01)):
    X, y, penalty, folds = data.X, data.y, benchkit.Penalty(**options), np.arange(len(data.y)) % 2
    path = solver.path(X, y, penalty, lambdas)
    search = solver.cross_validate(X, y, penalty, folds, lambdas)
    return [
        *(path.intercepts, _digest(path.coefs), path.log_likelihood, path.degrees_of_freedom),
        *(search.deviance, search.model.intercept, _digest(search.model.coef), _chosen(search.model)),
        solver.fold_deviances(X, y, penalty, folds, lambdas[:1]),
    ]


# Generators


def source_of(generator, *address):
    return _streams(generator).source(*address)


def _streams(generator):
    return Streams(1, solver_for(generator.design(), plugin("solver", "fast")), stream_key(generator))


def _generator_probes(generator, case):
    yield Probe("rows", versions([generator], ["streams"]), partial(_draws, generator))


def _draws(generator):
    design, streams = generator.design(), _streams(generator)
    numbers = [design.sample_size, design.n_predictors, design.events]
    draws = [generator.draw(streams.source("sample", replicate)) for replicate in range(4)]
    numbers += [[draw.excluded is not None for draw in draws], _digest(np.vstack([draw.X for draw in draws]))]
    numbers += _outcomes(draws[0].y)
    if draws[0].groups is not None:
        numbers.append(_digest(draws[0].groups))

    rows = draws[0].held_out or generator.draw_validation(streams.source("validation"), 50)
    numbers += [_digest(rows.X), *_outcomes(rows.y), *_truths(rows)]
    if truth := generator.truth(streams.source("population")):
        numbers += [truth.intercept, truth.coef]

    # Scaled to the columns, so that the risks are not all near 0 or 1.
    X = draws[0].X
    coef = np.linspace(0.5, -0.2, design.n_predictors) / (0.5 + np.nanstd(X, axis=0))
    link = design.kind.link if design.horizon is None else "cloglog"
    model = benchkit.LinearModel(-1 - np.nanmean(X, axis=0) @ coef, coef, link=link)
    if points := generator.exact_points(streams.source("population"), model):
        moments = [points.observed, points.predicted, points.predicted * points.observed, points.true_risk**2]
        numbers.append([points.weight @ values for values in moments])
    return numbers


def _outcomes(y):
    return [_digest(part)[:2] for part in (astuple(y) if is_dataclass(y) else (y,))]


def _truths(rows):
    numbers = [_digest(part)[:2] for part in (rows.true_risk, rows.true_hazard) if part is not None]
    return numbers + ([rows.uncensored(np.array([0.3, 0.9]))] if rows.uncensored else [])


# Metrics and their measures

TRUE_COEF = (0.8, -0.5, 0.3, 0.0, 0.0)
REPLICATES = 45
"""Enough for a 95% range."""
MANY_ROWS = 21_000
"""Enough for the ICI to put them in bins."""


@dataclass(frozen=True)
class Stepped:
    """A model that is not linear. Its risks are tied, and some are exactly 0 or 1."""

    def predict_risk(self, X):
        return np.clip(np.round(1.5 + X[:, 0] - X[:, 1] + 0.3 * X[:, 2] ** 2) / 5, 0, 1)


class Population:
    """A scenario in which models are scored, in each way that the harness can score one."""

    def __init__(self, outcome):
        options = {"predictors": TRUE_COEF, "correlation": 0.3, "event_rate": 0.25}
        if outcome == "binary":
            self.generator, self.link = plugin("generator", "normal", options), "logit"
        else:
            options |= {"censoring": 0.3, "shape": 1.5, "horizon": 2.0}
            self.generator, self.link = plugin("generator", "weibull", options), "cloglog"
        self.source = source_of(self.generator, "population")
        self.rows = self.generator.draw_validation(self.source, 300)
        self.fixed_rows = cache(lambda size: self.generator.draw_validation(source_of(self.generator, "fixed"), size))
        self.many_rows = self.generator.draw_validation(source_of(self.generator, "many"), MANY_ROWS).expected()
        self.real_rows = cache(self._as_in_a_file)

    def _as_in_a_file(self, size):
        """The fixed rows with a binary predictor and no true risks."""
        rows = self.fixed_rows(size)
        return benchkit.Rows(np.column_stack([rows.X[:, 0] > 0.5, rows.X[:, 1:]]), rows.y, horizon=rows.horizon)

    def evaluation(self, model, rows=None, **details):
        """On the rows, or without them on the whole population."""
        points = benchkit.Points.from_rows(model, rows) if rows else self.generator.exact_points(self.source, model)
        details = {"truth": self.generator.truth(self.source), "fixed_rows": self.fixed_rows} | details
        return benchkit.Evaluation(points, model, **details)

    def evaluations(self):
        sparse = benchkit.LinearModel(-1.2, [1.1, -0.4, 0, 0.2, 0], link=self.link)
        empty, backward = replace(sparse, coef=np.zeros(5)), replace(sparse, coef=-sparse.coef)
        expected, y = self.rows.expected(), self.rows.y
        shares = np.linspace(1, 3, len(y))
        tied = benchkit.Survival(np.ceil(5 * y.time) / 5, y.event) if self.rows.horizon else y
        real = benchkit.Rows(self.rows.X, tied, horizon=self.rows.horizon)
        weighted = replace(real, weight=shares / shares.sum())
        mostly_events = replace(real, y=benchkit.Survival(y.time, np.ones(len(y))) if real.horizon else 1 - y)
        return {
            "exact": self.evaluation(sparse),
            "exact, empty": self.evaluation(empty),
            "exact, backward": self.evaluation(backward),
            "exact, steep": self.evaluation(replace(sparse, coef=6 * sparse.coef)),
            "observed": self.evaluation(sparse, self.rows),
            "observed, empty": self.evaluation(empty, self.rows),
            "observed, weighted": self.evaluation(sparse, weighted),
            "observed, weighted, stepped": self.evaluation(Stepped(), weighted),
            "observed, mostly events": self.evaluation(sparse, mostly_events),
            "expected": self.evaluation(sparse, expected),
            "expected, stepped": self.evaluation(Stepped(), expected),
            "expected, many": self.evaluation(sparse, self.many_rows),
            "weighted": self.evaluation(sparse, replace(expected, weight=shares / shares.sum())),
            "confidential": self.evaluation(sparse, expected, confidential=True),
            "confidential, real": self.evaluation(sparse, real, confidential=True, fixed_rows=self.real_rows),
            "held out": self.evaluation(sparse, real, truth=None, fixed_rows=None),
            "held out, stepped": self.evaluation(Stepped(), real, truth=None, fixed_rows=None),
        }

    def replicates(self, shrunk):
        """The models of one method. Shrunk ones lack some predictors, two are empty, and one points the wrong way."""
        rng = np.random.default_rng(4)
        coefs = rng.normal(TRUE_COEF, 0.2, (REPLICATES, 5))
        intercepts, factors = rng.normal(-1.3, 0.2, REPLICATES), rng.uniform(0.6, 1.1, (REPLICATES, 1))
        if shrunk:
            factors[[3, 20]], factors[9] = 0, -0.2
            coefs = factors * coefs * (abs(coefs) > 0.15)
        models = map(partial(benchkit.LinearModel, link=self.link), intercepts, coefs)
        return [self.evaluation(model) for model in models]


class CompetingPopulation:
    """The same with competing risks, which have no exact validation."""

    def __init__(self):
        options = {"predictors": TRUE_COEF, "event_rate": 0.25, "censoring": 0.3, "competing_rate": 0.3}
        self.generator = plugin("generator", "weibull", options | {"competing_coefficients": {"x2": 0.5}})
        self.fixed_rows = cache(lambda size: self.generator.draw_validation(source_of(self.generator, "fixed"), size))

    def evaluations(self):
        kind, rows = self.generator.design().kind, self.fixed_rows(300)
        model = benchkit.LinearModel(-1.5, [0.9, -0.6, 0, 0.2, 0], link=kind.link)
        return {
            name: benchkit.Evaluation(kind.points(model, each), model, fixed_rows=self.fixed_rows, outcome=kind)
            for name, each in (("observed", rows), ("expected", kind.expected(rows)))
        }


class MeasuredPopulation:
    """The same with a continuous outcome."""

    link = "identity"
    replicates = Population.replicates

    def __init__(self):
        self.generator = plugin("generator", "linear", {"predictors": TRUE_COEF, "correlation": 0.3, "intercept": -1})
        self.source, self.kind = source_of(self.generator, "population"), self.generator.design().kind

    def evaluation(self, model, rows=None):
        points = self.kind.points(model, rows) if rows else self.generator.exact_points(self.source, model)
        return benchkit.Evaluation(points, model, self.generator.truth(self.source), outcome=self.kind)

    def evaluations(self):
        rows = self.generator.draw_validation(source_of(self.generator, "fixed"), 300)
        sparse = benchkit.LinearModel(-1.2, [1.1, -0.4, 0, 0.2, 0], link=self.link)
        return {
            "exact": self.evaluation(sparse),
            "exact, empty": self.evaluation(replace(sparse, coef=np.zeros(5))),
            "observed": self.evaluation(sparse, rows),
            "expected": self.evaluation(sparse, self.kind.expected(rows)),
        }


@cache
def _population(outcome):
    if outcome == "continuous":
        return MeasuredPopulation()
    return CompetingPopulation() if outcome == "competing_risks" else Population(outcome)


def _metric_probes(metric, case):
    if metric.prefixed:
        yield from _probes_in_a_run(metric)
        return
    for outcome in metric.outcome_kinds:
        population = _population(outcome)
        behind = versions([metric, population.generator], ["streams"])
        for name, evaluation in population.evaluations().items():
            yield Probe(f"{outcome}, {name}", behind, partial(_score, metric, evaluation))

    population = _population(metric.outcome_kinds[0])
    behind = versions([metric, population.generator], ["streams", "summaries"])
    shrunk, unshrunk = (_columns(metric, population.replicates(shrunk)) for shrunk in (True, False))
    for measure in metric.measures():
        yield Probe(f"measure {measure.name}", behind, partial(_estimates, measure, shrunk, unshrunk))


def _probes_in_a_run(metric):
    """A metric that holds metrics needs the sample and the method behind a model."""
    method = plugin("method", "ml")
    for outcome in "binary", "survival":
        generator = _population(outcome).generator
        suited = metric.for_scenario(
            generator, replace(generator.design(), whole=metric.name == "whole_cohort_estimate")
        )
        behind = versions([metric, generator, method, plugin("solver", "fast")], ["streams"])
        yield Probe(f"{outcome}, in a run", behind, partial(_score, suited, _in_a_run(generator, method)), 1e-4)

    if not suited.measures():
        return
    # The measures get made-up columns, as real ones would take some thousand fits.
    rng, columns = np.random.default_rng(5), suited.columns()
    first, second = (dict(zip(columns, rng.uniform(0.5, 1.5, (len(columns), REPLICATES)), strict=True)) for _ in "ab")
    yield Probe(
        "measures",
        versions([metric], ["summaries"]),
        lambda: [_digest([_estimates(measure, first, second) for measure in suited.measures()])],
    )


_in_a_run = cache(evaluation_in_a_run)


def _score(metric, evaluation):
    score = metric.score(evaluation)
    return [score.get(column) if isinstance(score, Mapping) else score for column in metric.columns()]


def _columns(metric, evaluations):
    scores = np.array([_score(metric, evaluation) for evaluation in evaluations], dtype=float)
    return dict(zip(metric.columns(), scores.T, strict=True))


def _estimates(measure, shrunk, unshrunk):
    """The measure of the shrunk models and its difference from the others', each with its Monte Carlo error."""
    names = (measure.column, *measure.further_columns)
    first, second = [shrunk[name] for name in names], [unshrunk[name] for name in names]
    if measure.paired_with:
        return [measure.estimate(*first, *second)]
    return [measure.estimate(*first), measure.difference(first, second)]


BY_KIND = {"method": _method_probes, "generator": _generator_probes, "metric": _metric_probes, "solver": _solver_probes}
