"""Benchmark clinical prediction methods by simulation.

The names in `__all__` are the whole public API. Every module whose name starts with `_` is private.
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING

from benchkit._contracts.arrays import expit, read_only
from benchkit._contracts.command import Command
from benchkit._contracts.figure import Canvas, Figure
from benchkit._contracts.generator import DataGenerator, Design, Draw, Source, Truth
from benchkit._contracts.measure import Measure, RareValues
from benchkit._contracts.method import Method
from benchkit._contracts.metric import Evaluation, Metric
from benchkit._contracts.model import LinearModel, Model
from benchkit._contracts.outcome import Survival
from benchkit._contracts.outcome_kind import Outcome
from benchkit._contracts.penalty import CrossValidation, Penalty, PenaltyPath
from benchkit._contracts.points import Points
from benchkit._contracts.population_change import Condition, PopulationChange
from benchkit._contracts.replicate import Replicate
from benchkit._contracts.rows import Rows
from benchkit._contracts.sample import Sample
from benchkit._contracts.size_rule import SizeRule
from benchkit._contracts.solver import Solver
from benchkit._errors import FitError, InputError, did_you_mean
from benchkit._hooks import hookimpl
from benchkit._revisions import VERSION as _VERSION

if _TYPE_CHECKING:
    from benchkit._api.fit import fit
    from benchkit._api.options import with_options
    from benchkit._api.outcomes import find_outcome
    from benchkit._api.report import plot, report
    from benchkit._api.run import run
    from benchkit._api.sample_size import sample_size
    from benchkit._api.score import score
    from benchkit._api.validate import validate
    from benchkit._check.suite import check
    from benchkit._config.literals import setting
    from benchkit._store.spreadsheet import write_csv
    from benchkit._study.study import Study, load

__version__ = _VERSION

__all__ = [
    "Canvas",
    "Command",
    "Condition",
    "CrossValidation",
    "DataGenerator",
    "Design",
    "Draw",
    "Evaluation",
    "Figure",
    "FitError",
    "InputError",
    "LinearModel",
    "Measure",
    "Method",
    "Metric",
    "Model",
    "Outcome",
    "Penalty",
    "PenaltyPath",
    "Points",
    "PopulationChange",
    "RareValues",
    "Replicate",
    "Rows",
    "Sample",
    "SizeRule",
    "Solver",
    "Source",
    "Study",
    "Survival",
    "Truth",
    "check",
    "did_you_mean",
    "expit",
    "find_outcome",
    "fit",
    "hookimpl",
    "load",
    "plot",
    "read_only",
    "report",
    "run",
    "sample_size",
    "score",
    "setting",
    "validate",
    "with_options",
    "write_csv",
]

# These need pandas or Hydra, which `--help` and the workers can do without.
_LAZY = {
    "Study": "benchkit._study.study",
    "check": "benchkit._check.suite",
    "find_outcome": "benchkit._api.outcomes",
    "fit": "benchkit._api.fit",
    "load": "benchkit._study.study",
    "plot": "benchkit._api.report",
    "report": "benchkit._api.report",
    "run": "benchkit._api.run",
    "sample_size": "benchkit._api.sample_size",
    "score": "benchkit._api.score",
    "setting": "benchkit._config.literals",
    "validate": "benchkit._api.validate",
    "with_options": "benchkit._api.options",
    "write_csv": "benchkit._store.spreadsheet",
}

if not _TYPE_CHECKING:

    def __getattr__(name: str) -> object:
        if name not in _LAZY:
            raise AttributeError(f"module 'benchkit' has no attribute {name!r}")
        return getattr(_import_module(_LAZY[name]), name)

    def __dir__() -> list[str]:
        return list(__all__)
