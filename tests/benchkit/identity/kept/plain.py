"""Each built-in at its defaults, on independent normal predictors."""

import numpy as np

import benchkit

from .cases import plugin
from .inputs import plain_data
from .probes import source_of
from .records import Result, versions

COHORT = {"file": "cohort.csv", "outcome": "y", "sample_size": 60}
OPTIONS = {"plasmode": COHORT, "resample": COHORT, "r": {"script": "fit.R"}, "sklearn": {}, "instability": {}}
"""In place of the options that the plugin's other cases always have."""


def results_of(table):
    probe = {"method": _method, "solver": _solver, "generator": _generator, "metric": _metric}[table.kind]
    return list(probe(plugin(table.kind, table.name, OPTIONS.get(table.name, table.always))))


def _plain_kinds(plugin):
    return [outcome for outcome in plugin.outcome_kinds if outcome in ("binary", "survival")]


def _method(method):
    for outcome in ["binary"] if method.name in ("r", "sklearn") else _plain_kinds(method):
        X, y, horizon = plain_data(outcome)
        design = benchkit.Design(sample_size=len(X), n_predictors=X.shape[1], **horizon)
        risks = benchkit.fit(method, X, y, **horizon).predict_risk(X[:6])
        behind = versions([method, plugin("solver", "fast")], ["folds"], design)
        yield Result.of(f"method {method.name} {outcome}", behind, [risks], tolerance=1e-4)


def _solver(solver):
    for outcome in "binary", "survival":
        X, y, horizon = plain_data(outcome)
        fitter = solver.for_survival(1.0) if horizon else solver
        path = fitter.path(X, y, benchkit.Penalty(l1=0.5, l2=0.5), [0.1, 0.01])
        numbers = [fitter.maximum_likelihood(X, y).coef, fitter.firth(X, y).coef, *path.coefs, path.intercepts]
        yield Result.of(f"solver {solver.name} {outcome}", versions([solver]), numbers, tolerance=1e-5)


def _model_for(generator, scale=1.0):
    design = generator.design()
    coef = scale * np.linspace(0.1, 0.5, design.n_predictors)
    return benchkit.LinearModel(-1.0, coef, link=design.kind.link if design.horizon is None else "cloglog")


def _generator(generator):
    draw = generator.draw(source_of(generator, "sample", 0))
    rows = draw.held_out or generator.draw_validation(source_of(generator, "validation"), 50)
    numbers = [draw.X[0], draw.X.sum(), getattr(draw.y, "time", draw.y).sum(), rows.X.sum()]
    if points := generator.exact_points(source_of(generator, "population"), _model_for(generator)):
        numbers += [points.weight @ points.predicted, points.weight @ (points.predicted * points.observed)]
    yield Result.of(f"generator {generator.name}", versions([generator], ["streams"]), numbers)


def _metric(metric):
    if metric.prefixed:  # it needs a replicate, which probes.py gives it
        return
    for outcome in _plain_kinds(metric):
        generator = plugin("generator", "normal" if outcome == "binary" else "weibull")
        columns = _scores(metric, generator)
        behind = versions([metric, generator], ["streams"])
        yield Result.of(f"metric {metric.name} {outcome}", behind, list(columns.values())[:4])
        behind = versions([metric, generator], ["streams", "summaries"])
        for measure in metric.measures():
            needed = [columns[column] for column in (measure.column, *measure.further_columns)]
            estimate = measure.estimate(*needed, *(cells[::-1] for cells in needed if measure.paired_with))
            yield Result.of(f"measure {measure.name} {outcome}", behind, estimate)


def _scores(metric, generator):
    def fixed_rows(size):
        return generator.draw_validation(source_of(generator, "fixed rows"), size)

    source = source_of(generator, "population")
    rows, columns = generator.draw_validation(source, 300), {column: [] for column in metric.columns()}
    for scale in (0.5, 1.0, 2.0):
        model = _model_for(generator, scale)
        for points in (generator.exact_points(source, model), benchkit.Points.from_rows(model, rows)):
            score = metric.score(benchkit.Evaluation(points, model, generator.truth(source), fixed_rows))
            for column, cells in columns.items():
                cells.append(score.get(column) if isinstance(score, dict) else score)
    return {column: np.array(cells, dtype=float) for column, cells in columns.items()}
