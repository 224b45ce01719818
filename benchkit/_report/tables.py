"""The report's own tables: each as it is saved, and as it is read on the page."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from benchkit._counts import count
from benchkit._report.factors import numbered
from benchkit._report.ranking import Ranking, score_name
from benchkit._report.results import Described, Results, number_format
from benchkit._study.key_tables import labelled_tables
from benchkit._study.options import left_off
from benchkit._study.overview import Outdated, Z, design_caveats, lopsided_note, measure_table, titles_of
from benchkit._study.reader import StudyReader

COUNTS = ["wanted", "ok", "excluded", "failed", "missing", "failed_metrics", "warnings"]


@dataclass(frozen=True)
class Table:
    """`frame` goes to `tables/STEM.csv`. The page shows `shown` where there is one."""

    stem: str
    title: str
    caption: str
    frame: pd.DataFrame
    shown: pd.DataFrame | None = None
    notes: Sequence[str] = ()
    scenarios: Collection[str] | None = None
    """Those that it covers, if not all."""

    def marked(self, study: StudyReader) -> "Table":
        """With its outdated results marked, whether methods run down it or across."""
        outdated = Outdated(study, self.scenarios)
        if not outdated.methods:
            return self
        frame = outdated.flagged(self.frame.rename(columns=outdated.label))
        if self.shown is None:
            return replace(self, frame=frame)
        shown = self.shown.rename(columns=outdated.label)
        shown = shown.assign(method=shown["method"].map(outdated.label)) if "method" in shown else shown
        return replace(self, frame=frame, shown=shown)


def key_table(results: Results) -> Table:
    """The table that a run ends with."""
    study, scenarios = results.study, results.factors.scenarios
    columns, notes = measure_table(study, study.summary, scenarios, results.methods)
    rows = [[method, *(texts[method] for texts in columns.values())] for method in results.methods]
    frame = pd.DataFrame(rows, columns=["method", *map(titles_of(study).get, columns)])
    title = "Key measures" + f", mean of {len(scenarios):,} scenarios" * (len(scenarios) > 1)
    return Table("key_measures", title, "Monte Carlo standard errors are in brackets.", frame, frame, notes)


def tables_of_labels(results: Results) -> list[Table]:
    """The leading measures of the metrics that have a label, as at the end of a run."""
    tables = []
    for suffix, table in numbered(list(labelled_tables(results.study, results.factors.scenarios))):
        frame = pd.DataFrame(table.rows, columns=table.header)
        tables.append(Table(f"labelled_measures{suffix}", table.title, "", frame, frame, table.notes))
    return tables


def ranking_tables(results: Results, rankings: Sequence[Ranking], measure: Described) -> list[Table]:
    """One for each ranking, with the verdict as its caption."""
    tables = []
    for suffix, ranking in numbered(rankings):
        rows = ranking.table
        frame = rows.drop(columns="decided_by").assign(
            low=rows["value"] - Z * rows["mcse"],
            high=rows["value"] + Z * rows["mcse"],
            within_noise_of=rows["within_noise_of"].map(", ".join),
            failed_fits=rows["method"].map(_failed_fits(results.study, ranking)),
            measure=measure.name,
            scenarios=len(ranking.scenarios),
            decided_by=rows["decided_by"],
        )
        digits = number_format(frame["mcse"].median(), frame["value"].abs().min())
        shown = pd.DataFrame(
            {
                "rank": frame["rank"],
                "method": frame["method"],
                "value": [f"{'*' * bool(row.decided_by)}{row.value:{digits}}" for row in frame.itertuples()],
                "95% interval": [
                    f"{low:{digits}} to {high:{digits}}" if np.isfinite(low) else "unknown"
                    for low, high in zip(frame["low"], frame["high"], strict=True)
                ],
                "within noise of": frame["within_noise_of"].replace("", "none"),
            }
        )
        if frame["failed_fits"].any():
            shown["failed fits, not counted"] = frame["failed_fits"]
        advice = measure.advice if measure.target is None else "lower is better"
        title = f"{score_name(measure, ranking)} ({advice})"
        notes = lopsided_note(rows["decided_by"]) + design_caveats(results.study, [measure.name], ranking.scenarios)
        verdict = _verdict(results, ranking, measure)
        tables.append(Table(f"ranking{suffix}", title, verdict, frame, shown, notes, ranking.scenarios))
    return tables


def _verdict(results: Results, ranking: Ranking, measure: Described) -> str:
    best, ties = ranking.table["method"].iloc[0], ranking.table["within_noise_of"].iloc[0]
    if len(ranking.table) == 1:
        verdict = f"{best} is the only method here."
    elif ranking.table["mcse"].isna().any():
        verdict = f"{best} ranks first, but some results have too few replicates to tell a lead from noise."
    elif ties:
        verdict = f"{best} ranks first, but is within Monte Carlo noise of {', '.join(ties)}."
    else:
        verdict = f"{best} ranks first, ahead of the others in this table by more than Monte Carlo noise."
    if outdated := [
        it for it in Outdated(results.study, ranking.scenarios).methods if it in set(ranking.table["method"])
    ]:
        verdict += f" The results of {', '.join(outdated)} are outdated."
    if failed := _failed_fits(results.study, ranking)[best]:
        verdict += f" It failed on {count(failed, 'sample')}, which its value leaves out."
    if len(ranking.scenarios) < (total := len(results.factors.scenarios)):
        verdict += (
            f" This covers the {len(ranking.scenarios):,} of {total:,} scenarios in which all these have a value."
        )
    if absent := [method for method in results.methods if method not in set(ranking.table["method"])]:
        verdict += f" Not ranked, for want of a value of {measure.name} in every scenario: {', '.join(absent)}."
    return verdict


def _failed_fits(study: StudyReader, ranking: Ranking) -> pd.Series:
    return study.status[study.status["scenario"].isin(ranking.scenarios)].groupby("method")["failed"].sum()


def status_table(study: StudyReader) -> Table:
    """The counts of each method's replicates."""
    counts = study.status.groupby("method", sort=False)[COUNTS].sum().reset_index()
    caption = "Summed over the scenarios. An excluded sample is left out for every method, and none is redrawn."
    return Table("status", "Replicates", caption, study.status, counts.rename(columns=lambda s: s.replace("_", " ")))


def reasons_table(results: Results) -> Table:
    """Every reason for an excluded sample, a failed fit, a failed metric or a warning, with its count."""
    problems = results.study.problems
    left_out = problems["kind"] == "excluded"
    excluded = problems[left_out].groupby(["scenario", "kind", "reason"], sort=False)["rows"].max().reset_index()
    # Failures first: the page shows only the start of a long table.
    others = problems[~left_out]
    parts = others[others["kind"] != "warning"], excluded.assign(method="all"), others[others["kind"] == "warning"]
    frame = pd.concat(parts).rename(columns={"rows": "replicates"})
    frame["kind"] = [f"{kind} failed" if kind.startswith("metric ") else kind for kind in frame["kind"]]
    return Table("reasons", "Reasons", "", frame)


def settings_tables(study: StudyReader) -> list[Table]:
    """What it takes to run the study again."""
    methods = study.methods.assign(
        options=[", ".join(f"{key}={value}" for key, value in options.items()) for options in study.methods["options"]]
    )[["scenario", "method", "name", "options", "origin"]]
    scenarios = study.scenarios.rename_axis("scenario").reset_index()
    generators = [record.generator for record in study.records.values()]
    unused = set.intersection(*(left_off(generator.options, generator.non_default) for generator in generators))
    in_use = scenarios.drop(columns=list(unused)).dropna(axis="columns", how="all")
    return [
        Table("settings", "Settings", "", _pairs(study.settings, "setting", "value")),
        Table("versions", "Versions", "", _pairs(study.versions, "package", "version")),
        Table("methods", "Methods", "", methods, methods.drop(columns="scenario").drop_duplicates()),
        Table("scenarios", "Scenarios", "", scenarios, in_use),
    ]


def _pairs(mapping: Mapping[str, object], *columns: str) -> pd.DataFrame:
    pairs = [(key, "default" if value is None else str(value)) for key, value in mapping.items()]
    return pd.DataFrame(pairs, columns=list(columns))
