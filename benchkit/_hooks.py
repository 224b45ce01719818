"""The hooks through which plugins arrive. Each returns a list of classes."""

import pluggy

from benchkit._contracts.command import Command
from benchkit._contracts.figure import Figure
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.size_rule import SizeRule
from benchkit._contracts.solver import Solver

hookspec = pluggy.HookspecMarker("benchkit")
hookimpl = pluggy.HookimplMarker("benchkit")


@hookspec
def benchkit_generators() -> list[type[DataGenerator]]:
    """Ways to draw samples."""
    return []


@hookspec
def benchkit_methods() -> list[type[Method]]:
    """Ways to fit a prediction model."""
    return []


@hookspec
def benchkit_metrics() -> list[type[Metric]]:
    """Ways to score a model."""
    return []


@hookspec
def benchkit_outcomes() -> list[type[Outcome]]:
    """Kinds of outcome."""
    return []


@hookspec
def benchkit_solvers() -> list[type[Solver]]:
    """Engines behind `sample.solver`."""
    return []


@hookspec
def benchkit_figures() -> list[type[Figure]]:
    """Pictures for the report."""
    return []


@hookspec
def benchkit_commands() -> list[type[Command]]:
    """Further `benchkit NAME` commands."""
    return []


@hookspec
def benchkit_size_rules() -> list[type[SizeRule]]:
    """Formulas for the sample size, shown beside a search's answer."""
    return []
