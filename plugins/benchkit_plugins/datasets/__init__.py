"""Generators that work from the user's own cohort file."""

import benchkit
from benchkit_plugins.datasets.plasmode import Plasmode
from benchkit_plugins.datasets.resample import Resample


@benchkit.hookimpl
def benchkit_generators() -> list[type[benchkit.DataGenerator]]:
    return [Plasmode, Resample]
