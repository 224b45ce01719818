"""The base of the metrics that give a model's true performance in another population."""

import hashlib
import os
from abc import ABC, abstractmethod
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from typing import Any, Self

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.estimates.holder import MetricHolder
from benchkit_plugins.generators.by_predictor import Columns
from benchkit_plugins.generators.measurement import NEUTRAL
from benchkit_plugins.generators.other_population import OtherPopulation

_TRIAL_ROWS = 20_000
_NEEDS_A_TRUE_MODEL = "that takes a true model, to give the patients new outcomes"
_CAUSES = dict.fromkeys(("mean", "sd", "intercept"), _NEEDS_A_TRUE_MODEL) | {
    "file": "that takes a scenario that reads a cohort's file itself"
}
"""The changes that only a generator can make, each with the usual reason why it does not."""


@dataclass(frozen=True)
class Elsewhere(MetricHolder, ABC):
    """Validates as the study does, and so exactly where that can be, but in a changed population."""

    knows_truth = True

    data_files: tuple[str, ...] = ()
    """The files that the other population is read from, so that an edit is seen. A run fills this in."""
    data_digest: str = ""
    """Changes with what the scenario's options make of those files. A run fills this in."""

    @abstractmethod
    def change(self, design: benchkit.Design) -> benchkit.PopulationChange:
        """How the population differs from the scenario's."""

    def for_scenario(self, generator: benchkit.DataGenerator, design: benchkit.Design) -> Self:
        suited = super().for_scenario(generator, design)
        other = changed_population(generator, self.change(design))
        if other.design().n_predictors != design.n_predictors:
            raise InputError(f"The other population of {generator.name!r} must have the same predictors.")
        if other.confidential and not generator.confidential:
            raise InputError(f"The other population is confidential, so {generator.name!r} must be confidential too.")
        if type(other) is OtherPopulation and other.change.where is not None:
            _try_subgroup(other, design)
        files = tuple(os.fspath(file) for file in other.input_files())
        digest = hashlib.sha256(repr(other.identity()).encode()).hexdigest()[:16] if files else ""
        if (files, digest) == (suited.data_files, suited.data_digest):
            return suited
        return replace(suited, data_files=files, data_digest=digest)

    def input_files(self) -> Sequence[str]:
        return self.data_files

    def score(self, evaluation: benchkit.Evaluation) -> dict[str, float] | None:
        replicate = evaluation.replicate
        if evaluation.model is None or replicate is None:
            return None
        other = changed_population(replicate.generator, self.change(replicate.design))
        return self.inner_scores(replicate.evaluation_in(evaluation.model, other), "in the other population")


def changed_population(generator: benchkit.DataGenerator, change: benchkit.PopulationChange) -> benchkit.DataGenerator:
    """The generator makes the changes that it declares. A measurement or a subgroup can also be made from its rows."""
    asked = {part.name: value for part in fields(change) if (value := getattr(change, part.name)) is not None}
    undeclared = asked.keys() - set(generator.population_changes)
    if refused := sorted(undeclared & _CAUSES.keys()):
        raise InputError(
            f"The generator {generator.name!r} cannot change its population's {refused[0]}: {_CAUSES[refused[0]]}. "
            f"If it is your own and can, add {refused[0]!r} to its population_changes, and write other_population."
        )
    if undeclared & NEUTRAL.keys():  # the parts of a measurement are applied in one order, and so in one place
        undeclared |= NEUTRAL.keys()
    own: dict[str, Any] = {name: value for name, value in asked.items() if name not in undeclared}
    left: dict[str, Any] = {name: value for name, value in asked.items() if name in undeclared}
    other = generator.other_population(benchkit.PopulationChange(**own)) if own else generator
    return OtherPopulation(other, benchkit.PopulationChange(**left)) if left else other


def _try_subgroup(other: OtherPopulation, design: benchkit.Design) -> None:
    """Only a draw can tell whether anybody meets the condition, where the generator itself takes no part."""
    from benchkit_plugins.solvers.fast import Fast

    condition, values = other.change.where, None
    assert condition is not None
    place = Columns.of(design).place("where", condition.column)
    with suppress(Exception):  # a run reports the generator's own faults
        solver = design.kind.solver(Fast(), design.horizon)
        source = benchkit.Source(np.random.default_rng(0), solver, lambda _: np.random.default_rng(1))
        rows = other.base.draw(source).held_out or other.base.draw_validation(source, _TRIAL_ROWS)
        values = None if rows is None else np.asarray(rows.X, dtype=np.float64)[:, place]
    if values is not None and not condition.holds(values).any():
        raise InputError(f"The subgroup is empty: none of {len(values):,} validation rows meets its condition.")
