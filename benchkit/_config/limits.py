"""Sizes past which a run is refused, before anything is allocated."""

from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from benchkit._contracts.generator import Design
from benchkit._contracts.plugin import Plugin
from benchkit._errors import InputError

ROWS = 10_000_000
PREDICTORS = 100_000
POPULATION = 100_000_000
REPLICATES = 1_000_000
WORKERS = 1_024
VALUES = 500_000_000
"""Numbers in any one table in memory: 4 GB."""
NESTING = 30
"""Levels of plugins, lists and mappings inside one another."""

_OTHER_COLUMNS = 50


def check_size(scenario: str, design: Design, validation_rows: int, replicates: int, methods: int) -> None:
    """Raise `InputError` for the first limit that a scenario passes."""
    p = design.n_predictors
    for what, size, limit in (
        ("rows in a sample", design.sample_size, ROWS),
        ("predictors", p, PREDICTORS),
        ("rows in the population", design.population, POPULATION),
        ("validation rows (validation_size)", validation_rows, POPULATION),
        ("values in a sample (rows times predictors)", design.sample_size * p, VALUES),
        ("values in the population (rows times predictors)", design.population * p, VALUES),
        ("validation values (validation_size times predictors)", validation_rows * p, VALUES),
        ("stored values (replicates times methods times columns)", replicates * methods * (p + _OTHER_COLUMNS), VALUES),
    ):
        if size > limit:
            raise InputError(f"Scenario {scenario!r} needs {size:,} {what}, and the limit is {limit:,}.")


def check_inner_size(design: Design) -> None:
    """The same for the samples that a method makes for the methods inside it."""
    for what, size, limit in (
        ("rows", design.sample_size, ROWS),
        ("columns", design.n_predictors, PREDICTORS),
        ("values (rows times columns)", design.sample_size * design.n_predictors, VALUES),
    ):
        if size > limit:
            raise InputError(f"The method would get samples of {size:,} {what}, and the limit is {limit:,}.")


def check_nesting(what: str, value: Any) -> None:
    """Looks at one level at a time, since all other code goes through such values by recursion."""
    level = [value]
    for _ in range(NESTING + 1):
        level = list({id(part): part for whole in level for part in _parts(whole)}.values())
        if not level:
            return
    raise too_deep(what)


def too_deep(what: str) -> InputError:
    return InputError(f"{what} is nested too deeply. The limit is {NESTING} levels of plugins, lists and mappings.")


def _parts(value: Any) -> list[Any]:
    if isinstance(value, Plugin):
        return [getattr(value, option.name, None) for option in fields(value)]
    if isinstance(value, Mapping):
        return list(value.values())
    return list(value) if isinstance(value, list | tuple) else []
