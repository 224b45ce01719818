"""The answers of searches for a sample size, as they are stored beside the rows that they came from."""

from hashlib import sha256
from pathlib import Path
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
import pandas as pd
import pyarrow as pa
from pydantic import BaseModel, ValidationError

from benchkit._store.files import write_atomically
from benchkit._store.rows import numbers
from benchkit._store.spreadsheet import write_csv
from benchkit._study.outdated import why_outdated
from benchkit._study.scenario import ScenarioView

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

FILE = "sample_size.json"
TABLE = "sample_size.csv"
Status = Literal[
    "found",
    "imprecise",
    "met at the smallest size",
    "met at the largest value",
    "out of reach",
    "not monotone",
    "undecided",
]
MET_THROUGHOUT = ("met at the smallest size", "met at the largest value")
Size = int | float
"""A number of patients, or the value of the option that was searched over in its place."""
COLUMNS = [
    *("scenario", "method", "size", "low", "high", "events", "status", "goal", "decided_by"),
    *("replicates", "smallest_tried", "largest_tried", "sentence", "notes"),
]


class TriedSize(BaseModel):
    """A goal's measure at one size, with the samples that could not be fitted counted as misses."""

    size: Size
    value: float | None
    """None where too few samples could be fitted for it to have one."""
    mcse: float | None
    replicates: int
    misses: int


class GoalCurve(BaseModel):
    """One goal, the points tried, and the curve through them with its 95% band."""

    measure: str
    title: str
    target: float
    at_least: bool
    """Whether the measure must be at least the target, or else at most."""
    size: Size | None
    """Where the curve meets this goal, if that is within the sizes tried."""
    points: list[TriedSize]
    sizes: list[float]
    values: list[float]
    lower: list[float]
    upper: list[float]

    def at(self, size: int) -> TriedSize | None:
        return next((point for point in self.points if point.size == size), None)


class RuleSize(BaseModel):
    """A formula's size. What it achieves is each curve's point of that size, if it is within the search's limits."""

    name: str
    title: str
    size: int
    criteria: dict[str, int]


class Varied(BaseModel):
    """The option that a search varied in place of the sample size."""

    key: str
    """As it is typed."""
    find: Literal["smallest", "largest"]
    """Which of the values that meet the goal is the answer."""


class Answer(BaseModel):
    """One method's sample size in one scenario."""

    scenario: str
    """The scenario's label without its size."""
    method: str
    status: Status
    size: Size | None
    low: Size | None
    high: Size | None
    """An end of the 95% interval is None where it lies beyond the search's limits."""
    event_rate: float | None
    goal: str
    decided_by: str
    sentence: str
    """The answer in words, whatever its status."""
    notes: list[str]
    """What a reader must be told wherever the answer is shown."""
    curves: list[GoalCurve]
    rules: list[RuleSize]
    tried: dict[str, int]
    """The replicates used of each of the study's scenarios."""
    methods: list[str]
    columns: list[str]
    basis: str
    """A digest of those replicates of these methods and columns, by which a change to them shows."""
    allows_for_rare_values: bool = False
    """False for the answers of releases whose searches took the absence of rare large values for precision."""
    varied: Varied | None = None
    settings: dict[str, Any] = {}
    """The keys that ask for this search, beside those of a run. Empty in the answers of release 0.2."""

    @property
    def tolerance(self) -> float | None:
        """The share of the answer within which its interval was to lie, if that was recorded."""
        return self.settings.get("search.tolerance")

    @property
    def key(self) -> str | None:
        """The option that was varied, or None for the sample size."""
        return None if self.varied is None else self.varied.key

    @property
    def question(self) -> str:
        """What was looked for, as in "sample size of ridge"."""
        return question(self.method, self.varied)

    @property
    def events(self) -> int | None:
        return None if self.size is None or self.event_rate is None else round(self.size * self.event_rate)


def question(method: str, varied: Varied | None) -> str:
    return f"sample size of {method}" if varied is None else f"{varied.find} {varied.key} for {method}"


class _Stored(BaseModel):
    answers: list[Answer]


def stored_answers(folder: Path) -> list[Answer]:
    """All that were stored, current or not. A damaged file holds none, since a search can make them again."""
    try:
        return _Stored.model_validate_json((folder / FILE).read_bytes()).answers
    except (FileNotFoundError, ValidationError):
        return []


def store_answers(folder: Path, answers: list[Answer]) -> None:
    """Each takes the place of an earlier one for its scenario, method and option. Needs the study's lock."""
    kept = stored_answers(folder)
    for answer in answers:
        # A scenario's label changes when its data file moves, but those of its stored sizes do not.
        earlier = (
            at
            for at, old in enumerate(kept)
            if (old.method, old.key) == (answer.method, answer.key)
            and (old.scenario == answer.scenario or old.tried.keys() & answer.tried)
        )
        at = next(earlier, len(kept))
        kept[at : at + 1] = [answer]
    write_atomically(folder / FILE, _Stored(answers=kept).model_dump_json().encode())


def publish_answers(study: "StudyReader") -> None:
    """Where there has been a search, write sample_size.csv with the answers that still hold. Needs the study's lock."""
    if (study.path / FILE).exists():
        current, withdrawn = read_answers(study)
        write_csv(answers_table(current), study.path / TABLE, study.warn)
        for sentence in withdrawn:
            study.warn(sentence)


def read_answers(study: "StudyReader") -> tuple[list[Answer], list[str]]:
    """The answers whose rows are still the study's, and a sentence about each of the others."""
    current, withdrawn = [], []
    for answer in stored_answers(study.path):
        if basis(study, answer.tried, answer.methods, answer.columns) == answer.basis:
            current.append(_with_doubts(study, answer))
        else:
            withdrawn.append(
                f"The {answer.question} in {answer.scenario} is left out, because its rows have changed "
                "since the search. Run benchkit sample-size again."
            )
    return current, withdrawn


def _with_doubts(study: "StudyReader", answer: Answer) -> Answer:
    if answer.allows_for_rare_values:
        return answer
    records = (study.measure_records.get(curve.measure) for curve in answer.curves)
    if (rare := next((record.rare_name for record in records if record and record.rare_name), None)) is None:
        return answer
    doubt = (
        f"An earlier benchkit found this without allowing for {rare}s that had not turned up, so it may ask for far "
        "too few patients. Run benchkit sample-size again."
    )
    status = "imprecise" if answer.status == "found" else answer.status
    return answer.model_copy(update={"status": status, "notes": [doubt, *answer.notes]})


def basis(study: "StudyReader", tried: dict[str, int], methods: list[str], columns: list[str]) -> str | None:
    """A digest of those cells and of the code that summarises them, or None where some are gone or outdated."""
    found = sha256()
    for scenario, replicates in tried.items():
        if scenario not in study.records:
            return None
        view = study.view(scenario)
        for method in methods:
            if (rows := current_rows(view, method, replicates)) is None:
                return None
            metrics = (study.manifest.metrics[entry] for entry in view.record.results[method].metrics.values())
            codes = sorted(metric.code for metric in metrics if not set(columns).isdisjoint(metric.columns))
            cells = np.nan_to_num([numbers(rows, column) for column in columns], nan=np.inf)
            found.update(repr(codes).encode() + cells.tobytes())
    return found.hexdigest()


def current_rows(view: ScenarioView, method: str, replicates: int) -> pa.Table | None:
    """A method's first replicates, if all of them are stored and none is outdated."""
    if method not in view.tables or why_outdated(view._manifest, view.record, view.record.results[method]):
        return None
    rows = view.tables[method].slice(0, replicates)
    return rows if len(rows) == replicates and rows["replicate"][-1].as_py() == replicates - 1 else None


def answers_table(answers: list[Answer]) -> pd.DataFrame:
    """A row for each answer, as in sample_size.csv."""
    lines = []
    for answer in answers:
        sizes = [point.size for point in answer.curves[0].points]
        line = dict(answer) | {
            "events": answer.events,
            "replicates": sum(answer.tried.values()),
            "smallest_tried": min(sizes),
            "largest_tried": max(sizes),
            "notes": " ".join(answer.notes),
        }
        lines.append({column: line[column] for column in COLUMNS})
        if answer.varied:
            lines[-1]["varied"] = answer.key
        for rule in answer.rules:
            lines[-1][f"{rule.name}_size"] = rule.size
            for curve in answer.curves:
                lines[-1][f"{rule.name}_{curve.measure}"] = (point := curve.at(rule.size)) and point.value
    table = pd.DataFrame(lines) if lines else pd.DataFrame(columns=COLUMNS)
    whole = ["events", *(f"{rule.name}_size" for answer in answers for rule in answer.rules)]
    has_fractions = any(isinstance(answer.curves[0].points[0].size, float) for answer in answers)
    found = dict.fromkeys(["size", "low", "high"], "Float64" if has_fractions else "Int64")
    return table.astype(found | dict.fromkeys(whole, "Int64"))
