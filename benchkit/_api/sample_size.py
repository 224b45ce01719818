"""`benchkit.sample_size`: a search from Python."""

from typing import Any

import pandas as pd

from benchkit._api.run import jobs_from
from benchkit._search.sample_size import find_sample_sizes
from benchkit._study.answers import answers_table
from benchkit._study.display import Block, cell_text, show_as
from benchkit._study.key_tables import KeyTable

_SHOWN = {
    "method": "method",
    "status": "status",
    "size": "patients",
    "low": "95% interval from",
    "high": "to",
    "events": "events",
    "replicates": "replicates",
}


def sample_size(**settings: Any) -> pd.DataFrame:
    """Search for the number of patients that each method needs. The keywords are those of `benchkit.run`.

    `goal` and `search` are mappings, as in `goal={"slope_median": 0.9}` and `search={"tolerance": 0.1}`.
    Returns this search's rows of sample_size.csv, where `size` is missing unless the goal is met.

    A method that could not be searched has a warning, and no row.
    """
    answers, _ = find_sample_sizes(jobs_from(settings))
    return show_as(answers_table(answers), _key_tables)


def _key_tables(answers: pd.DataFrame) -> list[Block]:
    """A table for each scenario and goal, with the answers in words under it."""
    tables: list[Block] = []
    for (scenario, goal), own in answers.groupby(["scenario", "goal"], sort=False):
        shown = {column: title for column, title in _SHOWN.items() if column != "events" or own.events.notna().any()}
        if "varied" in own:
            shown["size"] = own.varied.iloc[0]
        rows = [list(map(cell_text, row)) for row in own[list(shown)].itertuples(index=False)]
        notes = [f"{answer.sentence} {answer.notes}".strip() for answer in own.itertuples()]
        tables.append(KeyTable(f"{scenario}. Goal: {goal}", list(shown.values()), rows, notes))
    return tables or ["No method could be searched."]
