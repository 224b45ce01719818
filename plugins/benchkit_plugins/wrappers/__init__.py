"""Methods that wrap another method."""

import benchkit
from benchkit_plugins.wrappers.competing import CauseSpecific, Censored
from benchkit_plugins.wrappers.imputed import Imputed
from benchkit_plugins.wrappers.recalibrated import Recalibrated
from benchkit_plugins.wrappers.resampled import Resampled
from benchkit_plugins.wrappers.splines import Splines
from benchkit_plugins.wrappers.stepwise import Stepwise
from benchkit_plugins.wrappers.tuned import Tuned


@benchkit.hookimpl
def benchkit_methods() -> list[type[benchkit.Method]]:
    return [Resampled, Recalibrated, Imputed, Stepwise, Splines, Tuned, CauseSpecific, Censored]
