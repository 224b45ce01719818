"""The metric `bootstrap` on one sample, beside `rms::validate`, and a run's memory at many more bootstraps."""

from benchkit._check.replicates import evaluation_in_a_run
from benchmarks import peers
from benchmarks.cases import Case, plugin
from benchmarks.measuring import command_cost, ms, print_table, seconds, times

_B = 0.1280781
CASE = Case(
    "extended/normal",
    samples=3,
    rounds=3,
    options={"predictors": [3 * _B] * 3 + [_B] * 5 + [0, 0], "correlation": 0.2, "event_rate": 0.2, "sample_size": 330},
)


def report() -> None:
    metric, method = plugin("metric", "bootstrap"), plugin("method", "ml")
    evaluations = [evaluation_in_a_run(CASE.generator, method, replicate) for replicate in range(CASE.samples)]
    draws = [evaluation.replicate.draw for evaluation in evaluations if evaluation.replicate]

    def score_all() -> None:
        for evaluation in evaluations:
            if evaluation.scores(metric)["bootstrap.no_fit"]:
                raise RuntimeError("a refit failed, so the time would mean nothing")

    score_all()
    ours = theirs = 0.0
    for _ in range(CASE.rounds):
        ours += seconds(score_all, at_least=1.0) / CASE.samples / CASE.rounds
        theirs += peers.fit_seconds(CASE, ["validate"], draws)["validate"] / CASE.rounds
    print_table(
        ["200 bootstraps of ml", "benchkit (ms)", "rms::validate (ms)", "R / benchkit"],
        [[CASE.size, ms(ours), ms(theirs), times(theirs / ours)]],
    )

    run = ["scenario=true10_corr0_rate10_epv3", "methods=[ml]", "metrics=[bootstrap]", "replicates=1"]
    peaks = {count: command_cost(*run, f"metric.bootstrap.n_bootstraps={count}")[1] for count in (200, 20_000)}
    print_table(["Bootstraps", "Peak memory (MB)"], [[f"{count:,}", f"{peak:.0f}"] for count, peak in peaks.items()])
