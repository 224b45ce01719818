"""Conformance checks for methods, generators and metrics."""

from collections.abc import Mapping
from typing import Any

from benchkit._check import generators, methods, metrics
from benchkit._check.members import names_its_members
from benchkit._check.trial import Defect, Failure, known_kinds, registry, run_checks
from benchkit._contracts.generator import DataGenerator
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Metric
from benchkit._contracts.outcome_kind import Outcome
from benchkit._errors import InputError
from benchkit._registry.discovery import KINDS, check_class
from benchkit._registry.options import build, build_entry

CHECKS = {"method": methods.CHECKS, "generator": generators.CHECKS, "metric": metrics.CHECKS}

Checkable = Method | DataGenerator | Metric


def check(plugin: Checkable | type[Checkable], *, outcome: Outcome | type[Outcome] | None = None) -> None:
    """Run the conformance checks on a method, generator or metric: an instance, or a class with its default options.

    Of a solver, a figure or any other kind of plugin, only the definition and the names of the members are checked.
    If a method or metric declares a kind of outcome that is not installed, give that kind as `outcome`.

    Raises `AssertionError`, which lists each failed check and what to change.
    """
    __tracebackhide__ = True  # pytest then points at the author's test
    further = [] if outcome is None else [build_entry("outcome", outcome, registry())]
    if found := failures(plugin, known_kinds(registry(), further)):
        name = _class(plugin).__name__
        raise AssertionError("\n".join([f"{name} failed these checks:", *(f"  {failure}" for failure in found)]))


def failures(plugin: Any, outcomes: Mapping[str, Outcome] | None = None) -> list[Failure]:
    """The checks that a plugin fails. `outcomes` are the kinds that it may declare: by default the installed ones."""
    outcomes = outcomes or known_kinds(registry())
    cls = _class(plugin)
    kind = next((kind for kind, base in KINDS.items() if issubclass(cls, base)), None)
    if kind is None:
        raise InputError(f"{plugin!r} is not a benchkit.Method, DataGenerator or Metric, nor a subclass of one.")
    try:
        check_class(kind, cls, cls.__module__)
        instance = build(cls, {}) if plugin is cls and kind in CHECKS else plugin
    except InputError as error:
        return [Failure("definition", str(error))]
    found = run_checks(cls, {"names": names_its_members})
    try:
        if kind == "method":
            return found + methods.failures(instance, outcomes)
        if kind == "metric":
            return found + run_checks(metrics.Case(_with_inner_metrics(instance), outcomes), metrics.CHECKS)
        return found + run_checks(instance, CHECKS.get(kind, {}))
    except Defect as defect:
        return [*found, Failure("definition", str(defect))]


def _with_inner_metrics(metric: Metric) -> Any:
    """An instance that was made in Python may still hold its metrics by their names."""
    return build_entry("metric", metric, registry()) if metric.prefixed else metric


def _class(plugin: Any) -> type[Any]:
    return plugin if isinstance(plugin, type) else type(plugin)
