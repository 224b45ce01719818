import pytest

import benchkit
from benchkit_plugins.metrics import benchkit_metrics


@pytest.fixture(scope="session")
def score_all():
    """Every built-in metric's columns, for these points."""

    def score(points, model=None, truth=None, metrics=None):
        evaluation = benchkit.Evaluation(points, model, truth)
        cells = {}
        for metric in metrics or [cls() for cls in benchkit_metrics()]:
            result = metric.score(evaluation)
            cells.update(result if isinstance(result, dict) else {metric.name: result})
        return {column: value for column, value in cells.items() if value is not None}

    return score
