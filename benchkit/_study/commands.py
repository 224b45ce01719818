"""The shell commands that run a stored study again."""

from collections import defaultdict
from collections.abc import Sequence
from functools import cache
from importlib.resources import files
from typing import Any

from benchkit._config.defaults import defaults_first, packaged
from benchkit._config.literals import literal
from benchkit._order import natural
from benchkit._shell import command
from benchkit._store.manifest import Manifest
from benchkit._store.records import PluginRecord, ScenarioRecord
from benchkit._study.answers import Answer

_MOST_APART = 10
Grid = dict[str, tuple[str, ...]]
"""The values of each key of a command, as they are typed."""


def commands(name: str, manifest: Manifest, answers: Sequence[Answer] = ()) -> list[str]:
    """One command for each set of scenarios that were run alike. Lines that start with "#" are remarks.

    No run can give the scenarios of a search over a method's or a metric's option, so that search stands for them.
    """
    searches = [answer for answer in answers if answer.key and not answer.key.startswith("scenario.")]
    searched = {(label, method) for answer in searches for label in answer.tried for method in answer.methods}
    settings = {"study": name, **manifest.settings.model_dump(), "key_measures": manifest.key_measures}
    settings = {key: value for key, value in settings.items() if value or key == "seed"}
    parts, notes = [], []
    for label in sorted(manifest.scenarios, key=natural):
        record = manifest.scenarios[label]
        if record.config and not _is_packaged(record.config):
            notes.append(f"# {record.config} is not a packaged scenario: add --config-dir with the folder of its file.")
        by_count = defaultdict(list)
        for method in defaults_first("methods", record.results):
            if record.config is None or record.results[method].method.origin == "python":
                notes.append(f"# {method} in {label} was passed to benchkit.run as a Python object.")
            elif (label, method) not in searched:
                by_count[record.results[method].replicates].append(method)
        for replicates, methods in by_count.items():
            parts.append((record, {**settings, "replicates": replicates, **_keys(manifest, record, methods)}))
    grids = _merged([_grid(record, record.overrides, keys) for record, keys in parts], "scenario")
    if len(grids) > _MOST_APART:
        grids = min(grids, _as_sweeps(parts), key=len)
    repeated = [line for answer in searches for line in _search_command(manifest, answer, settings)]
    return [*map(_command, grids), *repeated, *(" ".join(note.split()) for note in dict.fromkeys(notes))]


def _search_command(manifest: Manifest, answer: Answer, settings: dict[str, Any]) -> list[str]:
    """None if its rows are gone, or if it was given Python objects. The varied option's own value is not used."""
    record = manifest.scenarios.get(next(iter(answer.tried)))
    if answer.varied is None or record is None or record.config is None:
        return []
    if any(name not in record.results or record.results[name].method.origin == "python" for name in answer.methods):
        return []
    keys = settings | _keys(manifest, record, answer.methods) | answer.varied.settings
    grid = _grid(record, record.overrides, keys)
    return [command("sample-size", *(f"{key}={value}" for key, (value,) in grid.items()))]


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


def _command(grid: Grid) -> str:
    flags = ["-m"] if any(len(values) > 1 for values in grid.values()) else []
    return command(*flags, *(f"{key}={','.join(values)}" for key, values in grid.items()))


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
    details = ({"label": label} if label != plugin.name else {}) | plugin.changed
    return {"name": plugin.name, **details} if details else label
