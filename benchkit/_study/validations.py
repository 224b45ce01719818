"""What a study shows of a whole cohort: each model's apparent performance, and the estimates that correct it."""

import json
import math
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING, Any

import pandas as pd

from benchkit._config.defaults import defaults_first
from benchkit._store.spreadsheet import replace_file, write_csv
from benchkit._study.key_tables import KeyTable
from benchkit._study.outdated import why_outdated
from benchkit._study.overview import Outdated

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

_LOSSES = {"no_fit": "had no fit", "no_score": "lacked a score"}
"""The columns LABEL.NAME in which an estimate counts the resamples that it lost, and the words for each."""

_ROUNDING = 1e-10
"""A score below this is taken for 0."""

TABLE = "validation.csv"
COLUMNS = ["scenario", "method", "metric", "apparent", "estimate", "estimated_by", *_LOSSES, "note"]
APPARENT = ".apparent"
"""LABEL.COLUMN.apparent is what the estimate LABEL.COLUMN corrects."""


def validated(study: "StudyReader", among: Iterable[str] | None = None) -> list[str]:
    """The scenarios that are whole cohorts."""
    return [label for label in (study.records if among is None else among) if study.records[label].whole]


def simulated(study: "StudyReader", among: Iterable[str] | None = None) -> list[str]:
    """The other scenarios."""
    return [label for label in (study.records if among is None else among) if not study.records[label].whole]


def validation_table(study: "StudyReader") -> pd.DataFrame:
    """As in validation.csv. An outdated or failed result has no numbers, and its note says why."""
    lines = [line for scenario in validated(study) for line in _lines(study, scenario)]
    return pd.DataFrame(lines, columns=COLUMNS).astype(
        {"apparent": float, "estimate": float} | dict.fromkeys(_LOSSES, "Int64")
    )


def _lines(study: "StudyReader", scenario: str) -> Iterator[dict[str, Any]]:
    for method, (row, absence) in _rows(study, scenario).items():
        entries = study.records[scenario].results[method].metrics
        for label in defaults_first("metrics", entries):
            note = absence or _remarks(row, label)
            for column in study.manifest.metrics[entries[label]].columns:
                if column.endswith(APPARENT):
                    estimate = column.removesuffix(APPARENT)
                    yield {
                        "scenario": scenario,
                        "method": method,
                        "metric": estimate.removeprefix(f"{label}."),
                        "apparent": row.get(column),
                        "estimate": row.get(estimate),
                        "estimated_by": label,
                        **{name: row.get(f"{label}.{name}") for name in _LOSSES},
                        "note": note,
                    }


def _remarks(row: dict[str, Any], label: str) -> str:
    """The first warning of the fit, and the error or the first warning of this estimate."""
    errors = json.loads(row["metric_errors"] or "{}")
    warned = {name: text for name, (_, text) in json.loads(row["_metric_warnings"] or "{}").items()}
    of_the_fit = None if row["warning"] in warned.values() else row["warning"]
    remarks = filter(None, [of_the_fit, errors.get(label) or warned.get(label)])
    return " ".join(text.removeprefix("RuntimeWarning: ").rstrip(".") + "." for text in remarks)


def _rows(study: "StudyReader", scenario: str) -> dict[str, tuple[dict[str, Any], str]]:
    """Each method's one row. Where it has none to show, an empty one and the reason."""
    view, found = study.view(scenario), {}
    for method, table in view.tables.items():
        row: dict[str, Any] = next(iter(table.to_pylist()), {})
        if why := why_outdated(study.manifest, view.record, view.record.results[method]):
            absence = f"Outdated, because {why}. Run it again."
        elif not row:
            absence = "Not computed yet."
        else:
            absence = "" if row["status"] == "ok" else f"No model: {row['reason']}"
        found[method] = ({} if absence else row), absence
    return found


def coefficient_table(study: "StudyReader", scenario: str) -> pd.DataFrame:
    """The intercept and the predictors down, and the linear models across. Empty if there are none."""
    record = study.records[scenario]
    names = record.predictor_names or [f"x{place + 1}" for place in range(record.n_predictors)]
    rows = {method: row for method, (row, _) in _rows(study, scenario).items() if row.get("coef") is not None}
    models = {method: [row["intercept"], *row["coef"]] for method, row in rows.items()}
    table = pd.DataFrame(models, index=pd.Index(["(intercept)", *names], name="predictor"))
    return table.reset_index(allow_duplicates=True) if models else pd.DataFrame()


def publish_validations(study: "StudyReader") -> None:
    """Write validation.csv, or remove it with the last whole cohort. Needs the study's lock."""
    path = study.path / TABLE
    if validated(study):
        write_csv(validation_table(study), path, study.warn)
    elif path.is_file() and path.read_bytes().startswith(",".join(COLUMNS).encode()):
        replace_file(path, None, study.warn)


def caveats_of_cohorts(study: "StudyReader", scenarios: Iterable[str] | None = None) -> list[str]:
    """What a reader must be told wherever these validations are shown."""
    return list(
        dict.fromkeys(it for label in validated(study, scenarios) for it in study.records[label].caveats.values())
    )


def validation_tables(study: "StudyReader", table: pd.DataFrame) -> Iterator[KeyTable]:
    """A table of text for each scenario among these lines of `validation_table`, with a column for each estimate."""
    for scenario, lines in table.groupby("scenario", sort=False):
        labels, outdated = list(dict.fromkeys(lines.estimated_by)), Outdated(study, [str(scenario)])
        rows = []
        for (method, metric), own in lines.groupby(["method", "metric"], sort=False):
            estimates = dict(zip(own.estimated_by, own.estimate, strict=True))
            numbers = [own.apparent.max(), *map(estimates.get, labels)]
            decimals = _decimals(lines[lines.metric == metric])
            rows.append([outdated.label(str(method)), str(metric), *(_text(number, decimals) for number in numbers)])
        notes = [*dict.fromkeys(_notes(lines)), *caveats_of_cohorts(study, [str(scenario)])]
        yield KeyTable(str(scenario), ["method", "metric", "apparent", *labels], rows, notes)


def _notes(lines: pd.DataFrame) -> Iterator[str]:
    for line in lines.itertuples():
        if line.note:
            yield f"{line.method}: {line.note}"
        for name, words in _LOSSES.items():
            if pd.notna(number := getattr(line, name)) and number:
                yield f"{line.method}: {number:,} of the resamples of {line.estimated_by} {words}."


def _decimals(lines: pd.DataFrame) -> int:
    """Three, or enough for three digits of a metric that is small throughout, as a squared error can be."""
    largest = lines[["apparent", "estimate"]].abs().max().max()
    return 2 - math.floor(math.log10(largest)) if _ROUNDING < largest < 0.01 else 3


def _text(value: Any, decimals: int) -> str:
    return "-" if pd.isna(value) else f"{value:z.{decimals}f}"
