"""The shell commands that run a stored study again."""

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import asdict
from functools import cache
from importlib.resources import files
from itertools import product
from typing import Any

from benchkit._config.defaults import VALIDATION_SIZES, defaults_first, packaged
from benchkit._config.literals import literal
from benchkit._contracts.size import EVENTS_PER_VARIABLE, ROWS
from benchkit._order import natural
from benchkit._shell import command
from benchkit._store.manifest import Manifest
from benchkit._store.records import PluginRecord, ScenarioRecord
from benchkit._study.answers import Answer

_MOST_APART = 10
Grid = dict[str, tuple[str, ...]]
"""The values of each key of a command, as they are typed."""


def commands(name: str, manifest: Manifest, stored: Sequence[Answer], current: Sequence[Answer]) -> list[str]:
    """One command for each set of scenarios that were run alike. Lines that start with "#" are remarks.

    `stored` are the answers of all the study's searches, and `current` those whose rows have not changed since.
    """
    settings = {"study": name, **asdict(manifest.settings), "key_measures": manifest.key_measures}
    settings = {key: value for key, value in settings.items() if value or key == "seed"}
    searches = [answer for answer in stored if _only_a_search_can(answer) or (answer.settings and answer in current)]
    searches = [answer for answer in searches if _can_be_typed(manifest, answer)]
    searched = _replicates_searched(searches)
    runs, validations, notes = [], [], []
    for label in sorted(manifest.scenarios, key=natural):
        record = manifest.scenarios[label]
        if record.config and not _is_packaged(record.config):
            notes.append(f"# {record.config} is not a packaged scenario: add --config-dir with the folder of its file.")
        by_count = defaultdict(list)
        for method in defaults_first("methods", record.results):
            result = record.results[method]
            if record.config is None or result.method.origin == "python":
                notes.append(f"# {method} in {label} was passed to benchkit.run as a Python object.")
            elif result.replicates > searched.get((label, method), -1):
                by_count[result.replicates].append(method)
        for replicates, methods in by_count.items():
            keys = _keys(manifest, record, methods)
            if record.whole and _suits_validate(manifest):
                validations.append(_grid(record, record.overrides, _for_validate(settings | keys)))
            else:
                runs.append((record, {**settings, "replicates": replicates, **keys}))
    grids = _merged([_grid(record, record.overrides, keys) for record, keys in runs], "scenario")
    if len(grids) > _MOST_APART:
        grids = min(grids, _as_sweeps(runs), key=len)
    return [
        *(_command(grid, "validate") for grid in validations),
        *(_command(grid, "sample-size") for grid in _searches(manifest, searches, settings)),
        *map(_command, grids),
        *(" ".join(note.split()) for note in dict.fromkeys(notes)),
    ]


def _only_a_search_can(answer: Answer) -> bool:
    """No run can give the scenarios of a search over a method's or a metric's option."""
    return answer.key is not None and not answer.key.startswith("scenario.")


def _can_be_typed(manifest: Manifest, answer: Answer) -> bool:
    """False if the search's rows are gone, or if it was given Python objects."""
    record = manifest.scenarios.get(next(iter(answer.tried)))
    if record is None or record.config is None:
        return False
    return all(name in record.results and record.results[name].method.origin != "python" for name in answer.methods)


def _replicates_searched(searches: Sequence[Answer]) -> dict[tuple[str, str], float]:
    """By scenario and method, the most replicates for which the searches' commands stand."""
    most: dict[tuple[str, str], float] = defaultdict(int)
    for answer in searches:
        for (label, replicates), method in product(answer.tried.items(), answer.methods):
            most[label, method] = math.inf if _only_a_search_can(answer) else max(most[label, method], replicates)
    return most


def _searches(manifest: Manifest, searches: Sequence[Answer], settings: dict[str, Any]) -> list[Grid]:
    """Searches that differ only in their method share a command. A varied option's own value is not used."""
    grids: dict[object, Grid] = {}
    methods: dict[object, list[Any]] = defaultdict(list)
    for answer in searches:
        record = manifest.scenarios[next(iter(answer.tried))]
        sizes = (ROWS, EVENTS_PER_VARIABLE) if answer.varied is None and ROWS in record.overrides else ()
        options = {key: value for key, value in record.overrides.items() if key not in sizes}
        keys = settings | _keys(manifest, record, answer.methods) | answer.settings
        alike = tuple(_grid(record, options, keys | {"methods": None}).items())
        methods[alike] += [entry for entry in keys["methods"] if entry not in methods[alike]]
        grids[alike] = _grid(record, options, keys | {"methods": methods[alike]})
    return list(grids.values())


def _suits_validate(manifest: Manifest) -> bool:
    """`benchkit validate` refuses the settings of a simulation, so a study that has its own needs a plain run."""
    usual = packaged()["validation"]
    return (manifest.settings.validation, manifest.settings.validation_size) == (usual, VALIDATION_SIZES[usual])


def _for_validate(keys: dict[str, Any]) -> dict[str, Any]:
    return {key: value for key, value in keys.items() if key not in ("validation", "validation_size", "key_measures")}


@cache
def _is_packaged(scenario: str) -> bool:
    return (files("benchkit_conf") / "scenario" / f"{scenario}.yaml").is_file()


def _as_sweeps(parts: list[tuple[ScenarioRecord, dict[str, Any]]]) -> list[Grid]:
    """Each option that a file's scenarios vary is spelled out for all of them, so that they fold into grids."""
    varied: dict[str | None, set[str]] = defaultdict(set)
    for record, _ in parts:
        varied[record.config] |= set(record.overrides)
    grids = []
    for record, keys in parts:
        own = record.generator.options
        options = {key: own[key] for key in sorted(varied[record.config]) if key in own} | record.overrides
        grids.append(_grid(record, options, keys))
    for key in [*dict.fromkeys(key for grid in grids for key in grid if key.startswith("scenario.")), "scenario"]:
        grids = _merged(grids, key)
    return grids


def _grid(record: ScenarioRecord, options: dict[str, Any], keys: dict[str, Any]) -> Grid:
    every = {"scenario": record.config} | {f"scenario.{key}": value for key, value in options.items()} | keys
    return {key: (literal(value),) for key, value in every.items()}


def _merged(grids: list[Grid], key: str) -> list[Grid]:
    """Commands that differ only in this key become one that sweeps it."""
    merged: dict[object, Grid] = {}
    for grid in grids:
        rest = tuple((name, None if name == key else values) for name, values in grid.items())
        if (first := merged.setdefault(rest, grid)) is not grid and key in grid:
            merged[rest] = first | {key: first[key] + grid[key]}
    return list(merged.values())


def _command(grid: Grid, *subcommand: str) -> str:
    flags = ["-m"] if any(len(values) > 1 for values in grid.values()) else []
    return command(*subcommand, *flags, *(f"{key}={','.join(values)}" for key, values in grid.items()))


def _keys(manifest: Manifest, record: ScenarioRecord, methods: list[str]) -> dict[str, Any]:
    results = [record.results[method] for method in methods]
    metrics = {name: manifest.metrics[entry] for result in results for name, entry in result.metrics.items()}
    keys = {"methods": [_entry(label, result.method) for label, result in zip(methods, results, strict=True)]}
    listed = [_entry(name, metrics[name]) for name in defaults_first("metrics", metrics)]
    plugins = [record.generator, *(result.method for result in results), *metrics.values()]
    sources = sorted({plugin.origin for plugin in plugins if plugin.origin.endswith(".py")})
    if listed != packaged()["metrics"]:
        keys["metrics"] = listed
    return keys | ({"plugins": sources} if sources else {})


def _entry(label: str, plugin: PluginRecord) -> Any:
    details = ({"label": label} if label != plugin.name else {}) | plugin.non_default
    return {"name": plugin.name, **details} if details else label
