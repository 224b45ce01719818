"""The statistics of `benchkit validate`: an estimate beside the apparent performance, and the curves of both."""

import benchkit
from benchkit_plugins.validation.figures import CalibrationFigure, DecisionFigure
from benchkit_plugins.validation.metric import Validation


@benchkit.hookimpl
def benchkit_metrics() -> list[type[benchkit.Metric]]:
    return [Validation]


@benchkit.hookimpl
def benchkit_figures() -> list[type[benchkit.Figure]]:
    return [CalibrationFigure, DecisionFigure]
