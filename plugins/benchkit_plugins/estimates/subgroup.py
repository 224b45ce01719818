"""Performance in part of the population."""

from dataclasses import dataclass

import benchkit
from benchkit_plugins.estimates.conditions import FORMS, parse_condition
from benchkit_plugins.estimates.elsewhere import Elsewhere


@dataclass(frozen=True)
class Subgroup(Elsewhere):
    """The model's true scores among those who meet a condition, or its scores on the held-out rows that do.

    The model is still fitted to the whole sample. The condition is on the true value, whatever the model sees of it.
    """

    name = "subgroup"
    revision = 1

    where: str = ""
    """A condition on one predictor, or on any column of a cohort's file: 'x1>0', '40<=age<65', 'sex=female',
    'site=Bern|Graz' or 'site!=Bern'. A row with a gap there in the file is in no subgroup."""

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.where:
            parse_condition(self.where)

    def change(self, design: benchkit.Design) -> benchkit.PopulationChange:
        if not self.where:
            raise benchkit.InputError(f"It needs the option 'where'. {FORMS}")
        return benchkit.PopulationChange(where=parse_condition(self.where))
