"""The kinds of outcome."""

import benchkit
from benchkit_plugins.outcomes.binary import Binary
from benchkit_plugins.outcomes.competing_risks import CompetingRisks
from benchkit_plugins.outcomes.continuous import Continuous
from benchkit_plugins.outcomes.time_to_event import TimeToEvent


@benchkit.hookimpl
def benchkit_outcomes() -> list[type[benchkit.Outcome]]:
    return [Binary, TimeToEvent, CompetingRisks, Continuous]
