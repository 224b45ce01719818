"""Formulas for the sample size."""

import benchkit
from benchkit_plugins.sizing.events_per_variable import TenEventsPerVariable
from benchkit_plugins.sizing.riley import Riley
from benchkit_plugins.sizing.validation import ValidationFormulas


@benchkit.hookimpl
def benchkit_size_rules() -> list[type[benchkit.SizeRule]]:
    return [Riley, TenEventsPerVariable, ValidationFormulas]
