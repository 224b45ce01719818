"""What time limits, checks, the worker process, storage and summaries add to the statistics."""

import statistics
import time
from functools import partial

import benchkit
from benchkit._config.defaults import packaged
from benchmarks.cases import PAPER, Case, plugin
from benchmarks.measuring import ms, print_table, replicate_seconds, study_seconds

# The two loops take turns, and the medians count, since a machine's speed drifts by more than their difference.
ROUNDS = 3


def report() -> None:
    study_seconds({"name": PAPER[0].name}, 2)
    rows = []
    for case in PAPER[:2]:
        _bare_seconds(case, 2)
        count = case.replicates // 2
        rounds = [(_bare_seconds(case, count), replicate_seconds({"name": case.name}, count)) for _ in range(ROUNDS)]
        bare, whole = map(statistics.median, zip(*rounds, strict=True))
        shares = [1 - loop / study for loop, study in rounds]
        rows.append(
            [case.size, ms(bare), ms(whole), f"{1 - bare / whole:.1%}", f"{min(shares):.1%} to {max(shares):.1%}"]
        )
    print_table(["One replicate", "bare loop (ms)", "in a study (ms)", "the harness's share", "over rounds"], rows)


def _bare_seconds(case: Case, replicates: int) -> float:
    """The same draws, fits and scores as a study's, with nothing checked or kept."""
    generator, streams, solver = case.generator, case.streams(), plugin("solver", "fast")
    methods = [plugin("method", name) for name in packaged()["methods"]]
    metrics = [plugin("metric", name) for name in packaged()["metrics"]]
    population = streams.source("population")
    truth = generator.truth(population)
    start = time.process_time()
    for replicate in range(replicates):
        draw = generator.draw(streams.source("sample", replicate))
        if draw.excluded:
            continue
        split = streams.splitter(replicate, len(draw.y))
        for method in methods:
            new_rng = partial(streams.rng, "method", replicate, method.name)
            model = method.fit(benchkit.Sample(draw.X, draw.y, solver, new_rng, split))
            points = generator.exact_points(population, model)
            assert points is not None
            evaluation = benchkit.Evaluation(points, model, truth)
            for metric in metrics:
                metric.score(evaluation)
    return (time.process_time() - start) / replicates
