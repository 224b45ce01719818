"""The report's tables of a whole cohort."""

import pandas as pd

from benchkit._report.factors import numbered
from benchkit._report.tables import Table
from benchkit._study.reader import StudyReader
from benchkit._study.validations import coefficient_table, validated, validation_table, validation_tables

_PERFORMANCE = (
    "The apparent performance is that on the rows which the model was fitted to, and is usually too good. "
    "Each further column estimates the performance in new patients of the same population."
)
_COEFFICIENTS = (
    "As fitted to the whole cohort, on the predictors' own scales. The validation has not changed them. "
    "In a Cox model, the intercept is the log cumulative hazard at the horizon, where all predictors are 0."
)


def performance_tables(study: StudyReader) -> list[Table]:
    lines, tables = validation_table(study), []
    for suffix, shown in numbered(list(validation_tables(study, lines))):
        scenario, texts = shown.title, pd.DataFrame(shown.rows, columns=shown.header)
        own = lines[lines["scenario"] == scenario]
        tables.append(Table(f"validation{suffix}", f"Performance: {scenario}", _PERFORMANCE, own, texts, shown.notes))
    return tables


def coefficient_tables(study: StudyReader) -> list[Table]:
    tables = []
    for suffix, scenario in numbered(validated(study)):
        if not (frame := coefficient_table(study, scenario)).empty:
            shown = frame.map(lambda value: value if isinstance(value, str) else f"{value:z.4g}")
            tables.append(Table(f"coefficients{suffix}", f"Coefficients: {scenario}", _COEFFICIENTS, frame, shown))
    return tables
