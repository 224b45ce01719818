"""`benchkit validate`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.sweep import add_run_arguments, composed
from benchkit._config.defaults import validation_plugins
from benchkit._contracts.command import Command


class Validate(Command):
    """Fit each method to your whole cohort, and correct its performance for optimism. It takes the keys of a run.

    Give scenario.file and scenario.outcome. The correction is by the bootstrap, unless metrics names another estimate,
    as in "metrics=[cross_validation]". Its options are set as in metric.bootstrap.n_bootstraps=500. The results go to
    validation.csv, and 'benchkit report' adds the curves and the coefficients.
    """

    name = "validate"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_run_arguments(parser)

    def run(self, arguments: Namespace) -> int:
        if not (arguments.config_name or any(word.startswith("scenario=") for word in arguments.overrides)):
            arguments.overrides = [f"scenario={validation_plugins().scenario}", *arguments.overrides]
        with composed(arguments) as run, run.workers_starting(replicates=1):
            if not run.jobs:
                return 0
            from benchkit._pipeline.validating import validation_requests
            from benchkit._search.precision import run_requests

            requests = validation_requests(run.jobs)
            _, went_well = run_requests(requests, run.launch(requests[0].folder), run.log)
        return 0 if went_well else 1
