"""A saved view of the runs table. Without one, MLflow's table shows no measure at all."""

import json
from typing import TYPE_CHECKING

from benchkit._study.answers import stored_answers
from benchkit._study.overview import key_measures, leading_measures
from benchkit._tracking.mirror import WORKFLOW, Experiment
from benchkit._tracking.runs import ANSWER, ANSWER_FOR_AN_OPTION, key, validation_metrics

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

VIEW = "key_measures"
VIEW_TAG = f"mlflow.sharedViewState.{VIEW}"


def save_view(experiment: Experiment, study: "StudyReader") -> None:
    """Make the key measures the columns, each beside its Monte Carlo error, after any sample size that was found."""
    kinds = (ANSWER if answer.varied is None else ANSWER_FOR_AN_OPTION for answer in stored_answers(study.path))
    names = list(dict.fromkeys(name for kind in kinds for name in kind.values()))
    names += [key(name) for measure in key_measures(study) for name in (measure, f"{measure}_mcse")]
    names += [key(name) for measures in leading_measures(study).values() for name in measures]
    names += [key(name) for metrics in validation_metrics(study).values() for name in metrics]
    widths = {f"metrics.`{name}`": 50 + 7 * len(name) for name in names}
    shown = {"attributes.`Run Name`": 360, **widths}
    state = json.dumps({"selectedColumns": list(widths), "columnOrder": list(shown), "columnWidths": shown})
    if experiment.tags.get(VIEW_TAG) != state:
        experiment.set_tag(VIEW_TAG, state)


def runs_page(experiment_id: str) -> str:
    """The address of that view, to follow the server's."""
    return f"/#/experiments/{experiment_id}/runs?{WORKFLOW}&viewStateShareKey={VIEW}"
