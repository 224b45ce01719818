"""How often a search's 95% interval covers the size that a long run gives.

The searches are those of `benchkit sample-size`, for `ml` and the default goal. To afford a million fits, their
rows come from a bare loop, which draws a sample, fits it with the study's solver, and works out its calibration slope.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

import benchkit
from benchkit._config.defaults import packaged
from benchkit._contracts.arrays import Floats
from benchkit._registry.discovery import Registry
from benchkit._runner.streams import Streams
from benchkit._search.development import Development, rule_sizes
from benchkit._search.goals import choose_goals
from benchkit._search.search import Search
from benchkit._search.settings import read_limits
from benchkit._search.wording import findings
from benchkit._store.parquet import to_table
from benchmarks.cases import Case, plugin
from benchmarks.measuring import print_table

SEEDS = range(1, 101)
LONG_RUN = 30_000
"""Replicates at each of two sizes, with the seed 0."""


class Design(NamedTuple):
    """Options of scenario=extended/normal."""

    predictors: int
    c_statistic: float
    event_rate: float


DESIGNS = (Design(3, 0.85, 0.5), Design(3, 0.9, 0.05))


@cache
def _scenario(design: Design) -> tuple[Any, Streams]:
    options: dict[str, Any] = design._asdict() | {"sample_size": packaged()["search"]["largest"]}
    return replace(Case("extended/normal").generator, **options), Streams(0, plugin("solver", "fast"))


@cache
def _slope_by_angle(design: Design) -> tuple[Floats, Floats]:
    """With independent normal predictors, a model's slope times the length of its coefficients depends only on their
    angle with the true ones, which are all equal. This is that product at many angles, from exact validation."""
    generator, streams = _scenario(design)
    source = streams.source("population")
    along, across = np.ones(design.predictors) / np.sqrt(design.predictors), np.zeros(design.predictors)
    across[:2] = np.sqrt(0.5), -np.sqrt(0.5)
    angles = np.pi * np.linspace(0, 1, 1000) ** 2
    models = (benchkit.LinearModel(0, np.cos(angle) * along + np.sin(angle) * across) for angle in angles)
    points = (generator.exact_points(source, model) for model in models)
    return angles, np.array([plugin("metric", "calibration_slope").score(benchkit.Evaluation(it)) for it in points])


def slopes(design: Design, size: int, seed: int, replicates: range) -> list[float | None]:
    """The calibration slope of the maximum likelihood fit to each of some new samples, or None where there is none."""
    generator, streams = _scenario(design)
    truth, fit = generator.truth(streams.source("truth")), plugin("solver", "fast").maximum_likelihood
    rng = np.random.default_rng([seed, size, replicates.start])
    coef = np.full((len(replicates), design.predictors), np.nan)
    for row in coef:
        X = rng.standard_normal((size, design.predictors))
        y = rng.random(size) * (1 + np.exp(-truth.intercept - X @ truth.coef)) < 1
        with suppress(benchkit.FitError):
            row[:] = fit(X, y.astype(float)).coef
    lengths = np.linalg.norm(coef, axis=1)
    angles = np.arccos(coef.sum(axis=1) / np.sqrt(design.predictors) / lengths)
    return [None if np.isnan(slope) else slope for slope in np.interp(angles, *_slope_by_angle(design)) / lengths]


def search(design: Design, seed: int, registry: Registry) -> dict[str, Any]:
    generator, streams = _scenario(design)
    goals, _ = choose_goals({}, {"calibration_slope": plugin("metric", "calibration_slope")}, registry)
    limits = read_limits(packaged(), (), goals)
    rules = rule_sizes(generator, streams, registry, print, design.predictors)
    development = Development(generator.design(), design.predictors, rules)
    searching = Search("ml", goals, limits, development.first_round(limits))
    found: dict[int, list[float | None]] = {}

    def rows(size: int, replicates: int) -> pa.Table:
        own = found.setdefault(size, [])
        own += slopes(design, size, seed, range(len(own), replicates))
        return to_table([{"status": "failed" if slope is None else "ok", "calibration_slope": slope} for slope in own])

    while searching.wanted:
        searching.advance({(size, "ml"): rows(size, replicates) for size, replicates in searching.wanted.items()})
    return findings(searching, development) | {"replicates": sum(searching.tried.values())}


def long_run(design: Design, near: float) -> tuple[float, float]:
    """The size and its standard error, from a straight line between two sizes 6% to either side of `near`."""
    sizes = np.round(near * np.exp([-0.06, 0.06]), -1)
    runs = [np.array(slopes(design, int(size), 0, range(LONG_RUN)), dtype=float) for size in sizes]
    lower, upper = (np.mean((run >= 0.9) & (run <= 1.1)) for run in runs)
    along = (0.8 - lower) / (upper - lower)
    error = np.sqrt(0.8 * 0.2 / LONG_RUN) * np.hypot(along, 1 - along) / (upper - lower)
    return float(sizes[0] + along * (sizes[1] - sizes[0])), float(error * (sizes[1] - sizes[0]))


def report() -> None:
    registry, rows = Registry.discover(), []
    for design in DESIGNS:
        answers = [search(design, seed, registry) for seed in SEEDS]
        sizes, replicates = ([answer[key] for answer in answers] for key in ("size", "replicates"))
        size, error = long_run(design, float(np.mean(sizes[:10])))
        covered = sum(answer["low"] <= size <= answer["high"] for answer in answers)
        rows.append(
            [
                "{} predictors, c-statistic {}, event rate {}".format(*design),
                f"{size:,.0f} ({error:,.0f})",
                f"{np.mean(sizes):,.0f} ({np.std(sizes, ddof=1):,.0f})",
                f"{covered} of {len(answers)}",
                f"{np.median(replicates):,.0f} ({max(replicates):,})",
            ]
        )
    header = ["Design", "Long run (SE)", "Searches: mean (SD)", "Intervals that cover it", "Replicates: median (most)"]
    print_table(header, rows)
