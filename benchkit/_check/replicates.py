"""A made-up replicate, on which a metric that holds metrics is tried as a run would call it."""

from dataclasses import dataclass
from types import SimpleNamespace
from typing import Any

import numpy as np

from benchkit._check import examples
from benchkit._check.trial import streams
from benchkit._contracts.arrays import Floats
from benchkit._contracts.generator import DataGenerator, Design, Draw, Source, Truth
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Evaluation
from benchkit._contracts.model import LinearModel
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.rows import Rows
from benchkit._contracts.sample import Sample
from benchkit._runner.model_origin import ModelOrigin
from benchkit._runner.observer import Observer
from benchkit._runner.task import ScenarioTask
from benchkit._runner.validation import ReplicateValidator, Validator
from benchkit._store.settings import Settings

_VALIDATION_ROWS = 1000


@dataclass(frozen=True)
class ExampleGenerator(DataGenerator):
    """Draws the ordinary examples of a kind of outcome."""

    name = "example"
    kind: Outcome

    def design(self) -> Design:
        made_up = examples.Examples(self.kind)
        return made_up.design(made_up.ordinary())

    def draw(self, source: Source) -> Draw:
        rows = examples.Examples(self.kind).ordinary()
        return Draw(rows.X, rows.y)

    def draw_validation(self, source: Source, size: int) -> Rows:
        return examples.Examples(self.kind).ordinary(int(source.rng.integers(2**32)), size)

    def truth(self, source: Source) -> Truth:
        return examples.TRUTH


@dataclass(frozen=True)
class ExampleMethod(Method):
    """Suits every kind of outcome, as it reads none: the true model, with coefficients that vary with the sample."""

    name = "example"

    def fit(self, sample: Sample) -> Any:
        kind = sample.kind
        if kind.link is not None:
            coef = examples.TRUTH.coef + sample.X.mean(axis=0)
            return LinearModel(examples.TRUTH.intercept, coef, link=kind.link)

        def predict(X: Floats) -> Floats | None:
            return kind.example(X, examples.true_score(X), np.random.default_rng(0)).true_risk

        return SimpleNamespace(**{kind.predicts_with: predict})


def evaluation_in_a_run(generator: DataGenerator, method: Method, replicate: int = 0) -> Evaluation:
    """The method's model of one sample, with all that a run hands to a metric."""
    design = generator.design()
    random = streams(design)
    source = random.source("sample", replicate)
    settings = Settings(seed=1, solver=source.solver.name, validation="auto", validation_size=_VALIDATION_ROWS)
    task = ScenarioTask("check", generator, "", (), (), source.solver, settings, attempt=0)
    draw, population = generator.draw(source), Validator(task, generator, design, random)
    validator = ReplicateValidator(population, replicate, draw.held_out)
    origin = ModelOrigin(method, validator, lambda: draw, Observer())
    model = origin.refit(np.arange(len(draw.y)))
    return population.evaluation(validator.points(model)[0], model, origin)
