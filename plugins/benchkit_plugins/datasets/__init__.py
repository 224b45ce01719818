"""Studies of the user's own cohort: `files` reads it, and `generators` draws samples from what was read."""

import benchkit
from benchkit_plugins.datasets.generators.plasmode import Plasmode
from benchkit_plugins.datasets.generators.resample import Resample
from benchkit_plugins.datasets.generators.whole_cohort import WholeCohort


@benchkit.hookimpl
def benchkit_generators() -> list[type[benchkit.DataGenerator]]:
    return [Plasmode, Resample, WholeCohort]
