"""What MLflow should hold for a study: the content of each run."""

import hashlib
import json
import math
import re
from collections import defaultdict
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from functools import cache, cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from benchkit._study.answers import answers_table, read_answers
from benchkit._study.overview import Outdated, key_measures
from benchkit._study.validations import validation_table

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

STUDY_TAG = "benchkit.study"
STUDY_ID_TAG = "benchkit.study_id"
DIGEST_TAG = "benchkit.digest"
"""Marks a run as ours. No other run is ever deleted."""
NOTE_TAG = "mlflow.note.content"
MANY_RUNS = 2000

# MLflow's limits on a name and on a parameter's value.
MAX_NAME = 250
MAX_VALUE = 6000
_LONGEST_SENTENCE = 1000

COUNTS = {
    "ok": "replicates_ok",
    "excluded": "replicates_excluded",
    "failed": "replicates_failed",
    "missing": "replicates_missing",
    "failed_metrics": "failed_metrics",
    "warnings": "warnings",
}
ANSWER = {"size": "sample_size", "low": "sample_size_low", "high": "sample_size_high", "events": "sample_size_events"}
ANSWER_FOR_AN_OPTION = {"size": "found", "low": "found_low", "high": "found_high", "events": "found_events"}


@dataclass(frozen=True)
class RunContent:
    """The content of one run."""

    name: str
    status: str
    params: dict[str, str]
    metrics: dict[str, float]
    note: str = ""
    """The run's description, in Markdown."""

    @cached_property
    def digest(self) -> str:
        """Equal for two runs only if their content is."""
        content = json.dumps(
            [self.name, self.status, self.params, self.metrics, *filter(None, [self.note])], sort_keys=True
        )
        return hashlib.sha256(content.encode()).hexdigest()[:32]


def run_contents(study: "StudyReader") -> list[RunContent]:
    """A run for each answer of a search, and for each scenario and method that has rows, in the study's order."""
    factors = study.scenarios.to_dict("index")
    methods = {(row["scenario"], row["method"]): row for row in study.methods.to_dict("records")}
    summary, outdated = study.summary, Outdated(study)
    versions = _params({f"version.{package}": version for package, version in study.versions.items()})
    if is_large(study):
        summary, versions = summary[summary.measure.isin(key_measures(study))], {}
    measures = defaultdict(list)
    for row in summary.itertuples(index=False):
        measures[row.scenario, row.method].append(row)

    found, estimates = list(_answers(study)), validation_metrics(study)
    for status in study.status.to_dict("records"):
        scenario, label = cell = status["scenario"], status["method"]
        if not status["ok"] + status["excluded"] + status["failed"]:
            continue
        why_outdated = outdated.reasons.get(cell)
        params = {"scenario": scenario, "method": label, "method_name": methods[cell]["name"], **study.settings}
        params["outdated"] = why_outdated
        if kind := study.records[scenario].outcome:
            params["outcome_kind"] = kind.name
        params |= {f"scenario.{name}" if name in params else name: value for name, value in factors[scenario].items()}
        params |= {f"method.{name}": value for name, value in methods[cell]["options"].items()}
        metrics = {name: status[column] for column, name in COUNTS.items()}
        if study.records[scenario].whole:
            params |= {"validation": None, "validation_size": None}
            metrics |= estimates[cell]
        for row in measures[cell]:
            metrics[row.measure] = row.value
            metrics[f"{row.measure}_mcse"] = row.mcse
            if 0 < row.n != status["ok"]:
                metrics[f"{row.measure}_n"] = row.n
        found.append(
            RunContent(
                name=_name(label, scenario, bool(why_outdated)),
                status="FAILED" if status["failed"] and not status["ok"] else "FINISHED",
                params=_params(params) | versions,
                metrics=_metrics(metrics),
                note=as_markdown(f"Outdated: {why_outdated}") if why_outdated else "",
            )
        )
    return found


def validation_metrics(study: "StudyReader") -> dict[tuple[str, str], dict[str, float]]:
    """By scenario and method, the lines of validation.csv, as apparent.METRIC and ESTIMATE.METRIC."""
    found: dict[tuple[str, str], dict[str, float]] = defaultdict(dict)
    for line in validation_table(study).itertuples():
        own = found[line.scenario, line.method]
        for source, value in (("apparent", line.apparent), (line.estimated_by, line.estimate)):
            if math.isfinite(value):
                own[f"{source}.{line.metric}"] = value
        if pd.notna(line.no_fit):
            own[f"{line.estimated_by}.no_fit"] = line.no_fit
    return found


def is_large(study: "StudyReader") -> bool:
    """Every measure of every run would make a store of hundreds of megabytes."""
    return len(study.status) > MANY_RUNS


def _answers(study: "StudyReader") -> Iterator[RunContent]:
    answers, _ = read_answers(study)
    for answer, line in zip(answers, answers_table(answers).to_dict("records"), strict=True):
        reasons = Outdated(study, answer.tried).reasons
        why_outdated = next((why for (_, method), why in reasons.items() if method in answer.methods), None)
        params = {name: line[name] or None for name in ("scenario", "method", "status", "goal", "decided_by", "notes")}
        names = ANSWER if answer.varied is None else ANSWER_FOR_AN_OPTION
        yield RunContent(
            name=_name(answer.question, answer.scenario, bool(why_outdated)),
            status="FINISHED",
            params=_params(params | {"varied": answer.key, "outdated": why_outdated, **study.settings}),
            metrics=_metrics({name: line[column] for column, name in names.items() if not _is_empty(line[column])}),
            note=as_markdown(" ".join([answer.sentence, *answer.notes])),
        )


def as_markdown(text: str) -> str:
    """One line that MLflow shows as it is written, and never as a link, a picture or HTML."""
    line = " ".join(text.split())[:_LONGEST_SENTENCE]
    return re.sub(r"[\\`*\[\]<>&~]|(?<!\w)_|_(?!\w)", lambda match: f"&#{ord(match[0])};", line)


def _name(what: str, scenario: str, is_outdated: bool) -> str:
    return _shortened(f"{'(outdated) ' * is_outdated}{what} | {scenario}", MAX_NAME)


def _metrics(values: Mapping[str, Any]) -> dict[str, float]:
    return {key(name): float(value) for name, value in values.items() if math.isfinite(value)}


@cache
def key(name: str) -> str:
    """`name` if MLflow accepts it on every system, or else a likeness that no other name shares."""
    plain = re.sub(r"[^\w.\- ]|^\.", "_", name)
    return _shortened(name, MAX_NAME) if plain == name and name else f"{plain[: MAX_NAME - 9]}-{_mark(name)}"


def _params(values: Mapping[Any, Any]) -> dict[str, str]:
    # A factor that only other scenarios have is NaN here.
    present = {name: value for name, value in values.items() if not _is_empty(value)}
    return {key(str(name)): _shortened(_text(value), MAX_VALUE) for name, value in present.items()}


def _is_empty(value: Any) -> bool:
    return not isinstance(value, str) and bool(pd.api.types.is_scalar(value) and pd.isna(value))


def _text(value: Any) -> str:
    """A value as it is typed in config, so that the filter `params.epv = '3'` finds 3.0 too."""
    if isinstance(value, np.generic | np.ndarray):
        value = value.tolist()
    if isinstance(value, str):
        return value
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        value = int(value)
    return json.dumps(value, ensure_ascii=False, sort_keys=True, default=str)


def _shortened(text: str, limit: int) -> str:
    return text if len(text) <= limit else f"{text[: limit - 9]}-{_mark(text)}"


def _mark(text: str) -> str:
    return hashlib.sha256(text.encode(errors="replace")).hexdigest()[:8]
