"""Metrics that hold metrics: the estimates of performance that a real study could make."""

import benchkit
from benchkit_plugins.estimates.apparent import Apparent
from benchkit_plugins.estimates.external import External


@benchkit.hookimpl
def benchkit_metrics() -> list[type[benchkit.Metric]]:
    return [
        Apparent,
        External,
    ]
