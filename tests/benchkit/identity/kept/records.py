"""The kept numbers: their keys, their files, and how today's are compared with them."""

import json
import os
from dataclasses import dataclass
from hashlib import sha256
from pathlib import Path

import numpy as np

from benchkit._contracts.labelled import with_inner_plugins
from benchkit._registry.corrections import corrections_of
from benchkit._revisions import HARNESS, SUMMARIES

RECORD = "BENCHKIT_KEEP_ROWS"
UNDEFINED = -999
REFUSED, NO_FIT = "refused", "no fit"


@dataclass(frozen=True)
class Result:
    """What one case gave: numbers, or a word for why it has none."""

    name: str
    versions: str
    value: list[float] | str
    tolerance: float = 1e-6
    """Relative for numbers above 1, and absolute below."""
    cause: str = ""
    """The error's message, which is not kept, so that it can be reworded."""

    @classmethod
    def of(cls, name, versions, arrays, tolerance=1e-6):
        numbers = np.hstack([np.ravel(np.asarray(array, dtype=float)) for array in arrays])
        return cls(name, versions, np.nan_to_num(numbers, nan=UNDEFINED).tolist(), tolerance)

    @property
    def key(self):
        return f"{self.name} at {self.versions}"

    @property
    def has_numbers(self):
        return not isinstance(self.value, str)

    def matches(self, value, slack=1):
        if isinstance(value, str) or not self.has_numbers:
            return value == self.value
        tolerance = slack * self.tolerance
        return len(value) == len(self.value) and all(
            abs(new - old) <= tolerance * max(1, abs(old)) for new, old in zip(self.value, value, strict=True)
        )


def versions(plugins, harness=(), design=None):
    """The revisions of these plugins and of these parts of the harness. With a design, the first one's corrections."""
    revisions = {part.name: vars(type(part))["revision"] for plugin in plugins for part in with_inner_plugins(plugin)}
    revisions |= {part: (HARNESS | {"summaries": SUMMARIES})[part] for part in harness}
    corrections = [] if design is None else corrections_of(plugins[0], design)
    return ", ".join(
        [f"{part} {revision}" for part, revision in revisions.items()]
        + [f"correction {sha256(text.encode()).hexdigest()[:8]}" for text in corrections]
    )


def agree(first, second):
    """Whether two cases' results, each by its probe, are too close for the kept numbers to tell them apart safely."""
    return first.keys() == second.keys() and all(first[probe].matches(second[probe].value, slack=10) for probe in first)


def compare(kind, name, results, folder=Path(__file__).parent):
    """A sentence for each difference between all of a plugin's results and its file. Records first, if asked to."""
    file = folder / kind / f"{name}.json"
    kept = json.loads(file.read_text(encoding="utf-8")) if file.exists() else {}
    # What is refused leaves no rows behind, so it may come to be accepted without a revision.
    by_key = {result.key: result for result in results if result.value != REFUSED or result.key in kept}
    if os.environ.get(RECORD):
        kept = {key: kept.get(key, _rounded(result.value)) for key, result in by_key.items()}
        lines = [f"{json.dumps(key)}: {json.dumps(kept[key])}" for key in sorted(kept)]
        file.parent.mkdir(exist_ok=True)
        file.write_text("{\n" + ",\n".join(lines) + "\n}\n", encoding="utf-8", newline="\n")

    problems = []
    for key, result in by_key.items():
        if key not in kept:
            problems.append(f"No numbers are kept for {key}. Record them with {RECORD}=1.")
        elif not result.matches(kept[key]):
            problems.append(
                f"The results of {key} changed. Raise the revision, or declare a correction.\n"
                f"  kept:  {kept[key]}\n  today: {_rounded(result.value)} {result.cause}"
            )
    return problems + [f"No case gives {key}. Recording removes it." for key in kept if key not in by_key]


def _rounded(value):
    return value if isinstance(value, str) else [float(f"{number:.8g}") for number in value]
