"""Takes results out of a study."""

import re
import shutil
from collections.abc import Collection, Sequence
from pathlib import Path

from benchkit._errors import unknown
from benchkit._shell import command
from benchkit._store.manifest import Manifest
from benchkit._store.rows import scenario_folder

Selection = dict[str, list[str]]
"""The methods to remove, by scenario."""


def select(folder: Path, manifest: Manifest, scenarios: Sequence[str], methods: Sequence[str]) -> Selection:
    """The results, pending ones included, of these methods in these scenarios. No pattern means all of them."""
    labels = {label: dict.fromkeys(record.results) for label, record in manifest.scenarios.items()}
    for label, record in manifest.pending.items():
        labels[label] |= dict.fromkeys(record.results)
    see = f"See: {command('status', folder)}"
    in_scenarios = _matching("scenario", scenarios, labels, see)
    of_methods = _matching("method", methods, {method for label in in_scenarios for method in labels[label]}, see)
    chosen = {label: [method for method in labels[label] if method in of_methods] for label in in_scenarios}
    return {label: own for label, own in chosen.items() if own}


def _matching(kind: str, patterns: Sequence[str], known: Collection[str], see: str) -> list[str]:
    """A pattern is a label, in which `*` stands for any text. Brackets are part of many labels, and mean nothing."""
    found = set() if patterns else set(known)
    for pattern in patterns:
        expression = re.compile(".*".join(map(re.escape, pattern.split("*"))))
        if not (matches := [pattern] if pattern in known else list(filter(expression.fullmatch, known))):
            raise unknown(kind, pattern, known, see)
        found.update(matches)
    return [label for label in known if label in found]


def remove(folder: Path, manifest: Manifest, selection: Selection) -> None:
    """Needs the study's lock. The rows of scenarios that stay are dropped when those are next summarised."""
    for scenario, methods in selection.items():
        for records in (manifest.scenarios, manifest.pending):
            if scenario in records:
                for method in methods:
                    records[scenario].results.pop(method, None)
        current, pending = manifest.scenarios[scenario], manifest.pending.get(scenario)
        if pending and not (pending.results and current.results):
            del manifest.pending[scenario]
            if pending.results:  # nothing is left for them to replace
                manifest.scenarios[scenario] = pending
        if not manifest.scenarios[scenario].results:
            del manifest.scenarios[scenario]
    manifest.write(folder)
    for scenario in selection.keys() - manifest.scenarios.keys():
        shutil.rmtree(scenario_folder(folder, scenario), ignore_errors=True)
