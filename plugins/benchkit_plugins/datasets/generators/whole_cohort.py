"""A file as it is, for validating the models that are fitted to all of it."""

from dataclasses import dataclass, fields, replace

import numpy as np

import benchkit
from benchkit import InputError
from benchkit_plugins.datasets.files.cache import table_of
from benchkit_plugins.datasets.files.cohort_table import CohortTable
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.generators.cohort_generator import CohortGenerator

SLOPE_CAVEAT = (
    "At best the corrected calibration slope is right on average, as Harrell's is for an unpenalised regression. It "
    "says little about this one model, whose slope in new patients may be well above or below it. A mean of "
    "slopes in small folds is too high."
)
GAPS_CAVEATS = {
    "drop": "Any rows with gaps were left out, so the estimates are for patients with complete data.",
    "impute": "Any gaps were filled in once, from the whole file. The estimates do not allow for that step.",
}
_FEW_EVENTS, _FEW_ROWS = 5, 3
"""For each parameter. With fewer, Harrell's bootstrap is biased even for a regression. Rows are for a measurement."""


@dataclass(frozen=True, kw_only=True)
class WholeCohort(CohortGenerator):
    """All the rows of your file, with their real outcomes. Nothing is simulated, and nothing is held out.

    It takes only the options that say how to read the file. With `patient`, a patient's rows are resampled together.
    """

    name = "whole_cohort"
    revision = 1

    def __post_init__(self) -> None:
        of_reading = {option.name for option in fields(Reading)}
        for option in fields(self):
            value = getattr(self, option.name)
            if option.name not in of_reading and value != option.default:
                raise InputError(
                    f"scenario.{option.name}={value} is for a simulation, and a validation takes the file as it is. "
                    "Leave it out, or run scenario=data/resample without the word validate."
                )
        super().__post_init__()

    def design(self) -> benchkit.Design:
        design, caveats = super().design(), {"calibration_slope": SLOPE_CAVEAT}
        count, what = _scarcest(design)
        few = _FEW_ROWS if self.continuous else _FEW_EVENTS
        if count < few * design.n_predictors:
            caveats["r2" if self.continuous else "c_statistic"] = (
                f"With fewer than {few} {what} for each parameter, Harrell's bootstrap can leave much "
                "of the optimism, even of a penalised regression. Prefer metrics=[cross_validation]"
                + (" with metric.cross_validation.pooled=true." if self.continuous else " for the c-statistic.")
            )
        if self.missing in GAPS_CAVEATS:
            caveats["coef"] = GAPS_CAVEATS[self.missing]
        return replace(design, whole=True, caveats=caveats)

    def draw(self, source: benchkit.Source) -> benchkit.Draw:
        table = source.shared("table", lambda _: table_of(self))
        rows = np.arange(table.n_rows)
        X, y = table.X(rows), table.y(rows)
        groups = None if table.patients is None else table.patients.values
        return benchkit.Draw(X, y, held_out=benchkit.Rows(X, y, horizon=self.horizon), groups=groups)

    def _size(self, table: CohortTable) -> int:
        return table.n_rows


def _scarcest(design: benchkit.Design) -> tuple[int, str]:
    """The count that limits what a model can learn from the cohort, and what it counts."""
    if design.events is None:
        return design.sample_size, "rows"
    events = round(design.events)
    if design.horizon is None and design.sample_size - events < events:
        return design.sample_size - events, "non-events"
    return events, "events"
