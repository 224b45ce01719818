import pytest

import benchkit
from benchkit_plugins.metrics import benchkit_metrics


@pytest.fixture(scope="session")
def score_all():
    """The columns of every built-in metric of a binary outcome, for these points."""

    def score(points, model=None, truth=None, metrics=None):
        evaluation = benchkit.Evaluation(points, model, truth)
        cells = {}
        for metric in metrics or [cls() for cls in benchkit_metrics() if "binary" in cls().outcome_kinds]:
            result = metric.score(evaluation)
            cells.update(result if isinstance(result, dict) else {metric.name: result})
        return {column: value for column, value in cells.items() if value is not None}

    return score
