"""`benchkit.validate`: the validation of models on a whole cohort, from Python."""

from collections.abc import Mapping
from typing import Any

import pandas as pd

from benchkit._api.run import jobs_from
from benchkit._config.defaults import validation_plugins
from benchkit._pipeline.dry_run import dry_run
from benchkit._pipeline.studies import Run
from benchkit._pipeline.validating import validation_requests
from benchkit._study.display import show_as
from benchkit._study.reader import open_study
from benchkit._study.validations import COLUMNS, validation_table, validation_tables


def validate(**settings: Any) -> pd.DataFrame:
    """Fit each method to a whole cohort, and correct its performance for optimism, as `benchkit validate` does.

    The keywords are those of `benchkit.run`, with `scenario={"file": "cohort.csv", "outcome": "died"}`.
    Returns this call's rows of validation.csv. With `dry_run=True`, it returns no rows.

    A method that has no model has no numbers, and a `note`.
    """
    requests = validation_requests(jobs_from(settings | {"scenario": _named(settings.get("scenario", {}))}))
    if requests[0].execution.dry_run:
        dry_run(requests)
        return pd.DataFrame(columns=COLUMNS)
    with Run() as run:
        plans = run.compute(requests)
        (concluded,), _ = run.conclude()
        study = open_study(concluded.path, concluded.measure_code.discover, concluded.measure_code.live)
    asked = {
        (plan.labels[job.label], method, estimate)
        for plan in plans
        for job in plan.request.jobs
        for method in job.methods
        for estimate in job.metrics
    }
    table = validation_table(study)
    table = table[[key in asked for key in zip(table.scenario, table.method, table.estimated_by, strict=True)]]
    return show_as(table.reset_index(drop=True), lambda lines: list(validation_tables(study, lines)))


def _named(scenario: Any) -> Any:
    """A cohort's options need no scenario's name."""
    if isinstance(scenario, list | tuple):
        return [_named(item) for item in scenario]
    if isinstance(scenario, Mapping) and (not scenario or scenario.keys() & {"file", "outcome"}):
        return {"name": validation_plugins().scenario, **scenario}
    return scenario
