"""A model as metrics see it, and the sample, the method and the population that it came from."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from benchkit._contracts.arrays import Floats, frozen
from benchkit._contracts.generator import DataGenerator, Draw, Source
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Evaluation
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.replicate import Replicate
from benchkit._contracts.rows import Rows
from benchkit._contracts.sample import group_labels, splitter
from benchkit._runner.observer import Observer
from benchkit._runner.samples import new_sample
from benchkit._runner.validation import ReplicateValidator

_LINEAR_MEMBERS = ("intercept", "coef", "linear_predictor")


@dataclass(frozen=True)
class _NotLinear:
    """Wraps a subclass of `LinearModel` that predicts in its own way, and hides the coefficients from the metrics."""

    _model: LinearModel

    def predict_risk(self, X: Any) -> Floats:
        return self._model.predict_risk(X)

    def __getattr__(self, name: str) -> Any:
        if name in _LINEAR_MEMBERS or name == "_model" or name.startswith("__"):
            raise AttributeError(f"this model predicts in its own way, so it has no {name}")
        return getattr(self._model, name)


def as_metrics_see(model: Model) -> Model:
    if isinstance(model, LinearModel) and not LinearModel.describes(model):
        return _NotLinear(model)
    return model


class ModelOrigin(Replicate):
    """The runner's side of `benchkit.Replicate`."""

    def __init__(
        self, method: Method, validator: ReplicateValidator, draw: Callable[[], Draw], observer: Observer
    ) -> None:
        self._method, self._validator, self._draw, self._observer = method, validator, draw, observer
        self.design, self.generator = validator.scenario.design, validator.scenario.generator

    @property
    def draw(self) -> Draw:
        return self._draw()

    def source(self, *address: str | int) -> Source:
        return self._validator.scenario.streams.source("metric", self._validator.replicate, *address)

    def refit(self, which: ArrayLike, *address: str | int) -> Model:
        self._observer.restart_clock()
        draw, design, scenario, rows = self.draw, self.design, self._validator.scenario, np.asarray(which)
        groups = _patients(rows, draw)
        stream = partial(scenario.streams.rng, "refit", self._validator.replicate, *address)
        sample = new_sample(
            draw.X.take(rows, axis=0),
            draw.y[rows],
            groups,
            design,
            scenario.task.solver,
            new_rng=partial(stream, "method", self._method.name),
            split=splitter(partial(stream, "folds"), len(rows), groups),
        )
        model = sample._idle.fit(self._method, sample)
        design.kind.check_model(self._method.name, model, design.n_predictors)
        return as_metrics_see(model)

    def evaluation_on(self, model: Model, rows: Rows) -> Evaluation:
        scenario = self._validator.scenario
        points = scenario.points_of(model, rows)
        return Evaluation(points, model, confidential=scenario.confidential, outcome=scenario.kind)

    def evaluation_in(self, model: Model, generator: DataGenerator) -> Evaluation:
        self._observer.restart_clock()
        other = self._validator.elsewhere(generator)
        points, _ = other.points(model)
        return other.scenario.evaluation(points, model)


def _patients(rows: Any, draw: Draw) -> Any:
    """A label for each of these rows of the draw, shared by one patient's. None where each is another patient."""
    if draw.groups is not None:
        return group_labels(draw.groups[rows])
    copies = np.bincount(rows)
    # The labels count the rows that are drawn at all, which spares the sort that `group_labels` needs.
    return frozen((copies > 0).cumsum()[rows] - 1, np.int64) if copies.max() > 1 else None
