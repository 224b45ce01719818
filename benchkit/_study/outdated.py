"""Why a result is not what a fresh run would give, as far as that can be told without running the study's code."""

from functools import cache

from benchkit._frozen import comparisons
from benchkit._registry.corrections import corrections_of_setting
from benchkit._registry.declared import declared_revision
from benchkit._registry.discovery import KINDS, Registry
from benchkit._revisions import BUILT_IN, HARNESS
from benchkit._store.manifest import Manifest
from benchkit._store.records import PluginRecord, Result, ScenarioRecord


def why_outdated(manifest: Manifest, scenario: ScenarioRecord, result: Result) -> str:
    """What the last run noted, or else a revision of benchkit's own that has moved on since. Empty if it is current."""
    if result.outdated:
        return result.outdated
    plugins = [("generator", scenario.generator), ("method", result.method)]
    if scenario.outcome:
        plugins.append(("outcome", scenario.outcome))
    for kind, record in [*plugins, *(("metric", manifest.metrics[entry]) for entry in result.metrics.values())]:
        if name := _revised(kind, record):
            return f"this benchkit has another revision of the {kind} {name}"
    if correction := _lacking_correction(scenario, result):
        return correction
    solver = _installed().get(("solver", manifest.settings.solver))
    if solver and comparisons.built_in_solver_code(result.solver_code) != f"revision {solver}":
        return "this benchkit has another revision of the solver"
    return "" if result.harness == HARNESS else "this benchkit draws, splits or validates otherwise"


def _revised(kind: str, record: PluginRecord) -> str | None:
    installed = _installed()
    return next(
        (name for name, stored in record.revisions.items() if installed.get((kind, name), stored) != stored), None
    )


def _lacking_correction(scenario: ScenarioRecord, result: Result) -> str | None:
    """A correction of a built-in method that reaches these rows, and that they were made without."""
    record = result.method
    classes = {entry.name: entry.cls for entry in _built_ins().entries("method") if entry.name in record.revisions}
    due = corrections_of_setting({**record.options, "name": record.name}, classes, scenario.design)
    return next((correction for correction in due if correction not in result.corrections), None)


@cache
def _built_ins() -> Registry:
    return Registry.discover(only=BUILT_IN)


@cache
def _installed() -> dict[tuple[str, str], str | None]:
    """The revision of each built-in, by its kind and name."""
    entries = ((kind, entry) for kind in KINDS for entry in _built_ins().entries(kind))
    return {(kind, entry.name): declared_revision(entry.cls) for kind, entry in entries}
