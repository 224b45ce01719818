"""Metrics that hold metrics: the estimates of performance that a real study could make, and other populations."""

import benchkit
from benchkit_plugins.estimates.apparent import Apparent
from benchkit_plugins.estimates.bootstrap import Bootstrap
from benchkit_plugins.estimates.cross_validation import CrossValidation
from benchkit_plugins.estimates.external import External
from benchkit_plugins.estimates.shifted import Shifted
from benchkit_plugins.estimates.split import Split
from benchkit_plugins.estimates.subgroup import Subgroup


@benchkit.hookimpl
def benchkit_metrics() -> list[type[benchkit.Metric]]:
    return [
        Apparent,
        External,
        Bootstrap,
        CrossValidation,
        Split,
        Shifted,
        Subgroup,
    ]
