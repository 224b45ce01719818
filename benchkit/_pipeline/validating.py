"""`benchkit validate`: a run in which every scenario is a whole cohort."""

from collections.abc import Sequence

from benchkit._config.defaults import packaged, validation_plugins
from benchkit._config.request import JobConfig, StudyRequest
from benchkit._config.resolve import resolve
from benchkit._errors import InputError


def validation_requests(jobs: Sequence[JobConfig]) -> list[StudyRequest]:
    """As `resolve`, but it refuses what only a simulation can do."""
    defaults = packaged()
    for key in ("precision", "goal", "search", "baseline", "key_measures", "validation", "validation_size"):
        if any(job.values[key] != defaults[key] for job in jobs):
            raise InputError(f"{key} is for a simulation, and a validation has no use for it. Leave it out.")
    requests = resolve(jobs)
    for job in (job for request in requests for job in request.jobs if not job.design.whole):
        raise InputError(
            f"Scenario {job.label!r} is a simulation, and validate needs a whole cohort. "
            f"Give scenario.file and scenario.outcome, with no other scenario than {validation_plugins().scenario}."
        )
    return requests
