"""`benchkit sample-size`."""

from argparse import ArgumentParser, Namespace

from benchkit._cli.sweep import add_run_arguments, composed
from benchkit._contracts.command import Command


class SampleSize(Command):
    """Search for the number of patients that each method needs. It takes the keys of a run.

    The default goal is that 80% of calibration slopes lie within 0.9 to 1.1. Set others as goal.MEASURE=VALUE, such as
    goal.slope_median=0.9 or goal.risk_mae_mean=0.05. The search tries from search.smallest to search.largest rows, and
    stops when the 95% interval is within search.tolerance of the size. replicates caps those at any one size.

    search.vary=KEY searches over another numeric option, as metric.external.sample_size does for the patients to
    validate on. With search.find=largest the answer is the largest value that meets the goal.
    """

    name = "sample-size"

    def add_arguments(self, parser: ArgumentParser) -> None:
        add_run_arguments(parser)

    def run(self, arguments: Namespace) -> int:
        with composed(arguments) as run, run.workers_starting():
            if not run.jobs:
                return 0
            from benchkit._search.sample_size import find_sample_sizes

            _, went_well = find_sample_sizes(run.jobs, run.launch, run.log)
        return 0 if went_well else 1
