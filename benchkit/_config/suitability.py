"""Whether a plugin can work on a scenario's samples, asked before any is drawn."""

from collections.abc import Callable
from functools import partial
from typing import Any

from benchkit._config.limits import check_inner_size
from benchkit._contracts.generator import DataGenerator, Design
from benchkit._contracts.labelled import label_of
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.plugin import inner_plugins
from benchkit._contracts.solver import Solver
from benchkit._errors import InputError
from benchkit._registry.discovery import Registry


def check_method(method: Method, design: Design, registry: Registry) -> None:
    """Raise `InputError` unless the method, and each method inside it, can be fitted to such samples."""
    check_outcome(method, design)
    if design.missing and not method.takes_missing:
        wrappers = [entry.name for entry in registry.entries("method") if entry.cls.fills_missing]
        advice = f" Wrap it, as in {{name:{wrappers[0]},base:{method.name}}}." if wrappers else ""
        raise InputError(f"{method.name!r} does not take missing values, and these samples have some.{advice}")
    for option, inner in inner_plugins(method):
        if isinstance(inner, Method):
            inner_design = method.inner_design(design)
            asking(f"in its option {option!r}", partial(check_inner_size, inner_design))
            asking(f"in its option {option!r}", partial(check_method, inner, inner_design, registry))
    method.check(design)


def suited_metric(metric: Metric, scenario: str, generator: DataGenerator, design: Design) -> Metric:
    """The metric as it adapts itself to a scenario. Raises `InputError` if it cannot score there."""
    who = f"Metric {label_of(metric)!r} in scenario {scenario!r}"
    if not metric.prefixed:  # one that holds metrics may first exchange them for some that take the outcome
        asking(who, partial(check_outcome, metric, design))
    suited: Metric = asking(who, partial(metric.for_scenario, generator, design))
    asking(who, partial(check_outcome, suited, design))
    return suited


def solver_for(design: Design, solver: Solver) -> Solver:
    """The solver that methods and the generator are handed."""
    return design.kind.solver(solver, design.horizon)


def takes_outcome(plugin: Method | Metric, design: Design) -> bool:
    return design.kind.name in plugin.outcome_kinds


def check_outcome(plugin: Method | Metric, design: Design) -> None:
    """Raise `InputError` unless the method or metric declares the design's kind of outcome."""
    if not takes_outcome(plugin, design):
        kind = design.kind
        usual_advice = f"Leave it out, or, if it is your own and can, add {kind.name!r} to its outcome_kinds."
        raise InputError(f"{plugin.name!r} does not take {kind.title}. {kind.advice(plugin) or usual_advice}")


def asking(who: str, question: Callable[[], Any]) -> Any:
    """Call a plugin through `question`. Whatever it raises becomes an `InputError` that starts with `who`."""
    try:
        return question()
    except InputError as error:
        raise InputError(f"{who}: {error}") from error
    except Exception as error:
        raise InputError(f"{who}: {type(error).__name__}: {error}") from error
