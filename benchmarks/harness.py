"""What time limits, checks on plugins, the worker process and atomic storage add to the statistics.

Each part is timed by itself, since a machine's speed drifts by more than their sum between two whole runs.
"""

import pickle
import statistics
import tempfile
import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

import benchkit
from benchkit._config.composer import Composer
from benchkit._config.defaults import packaged
from benchkit._config.request import JobConfig
from benchkit._config.resolve import resolve
from benchkit._pipeline.applying import apply
from benchkit._planner.plan import make_plan, manifest_for
from benchkit._planner.recorder import Recorder
from benchkit._runner import pool, worker
from benchkit._runner.heartbeat import Heartbeat
from benchkit._runner.queue import BLOCK_SECONDS
from benchkit._runner.replicate import ReplicateRunner
from benchkit._store.columns import by_columns
from benchkit._store.compaction import compact
from benchkit._store.parquet import from_columns, to_parquet
from benchkit_plugins.solvers.fast.fitting.prepared import Prepared
from benchmarks.cases import PAPER, Case
from benchmarks.measuring import print_table, seconds


def report() -> None:
    rows = []
    for case in PAPER:
        with tempfile.TemporaryDirectory() as folder:
            bare, *parts = _costs(case, folder)
        cells = [f"{1000 * spent:.2f}" for spent in (bare, *parts)]
        rows.append([case.size, *cells, f"{sum(parts) / (bare + sum(parts)):.1%}"])
    parts_named = ["checks and heartbeat", "encoding", "supervising and writing", "merging"]
    print_table(["One replicate (ms)", "bare loop", *parts_named, "the harness's share"], rows)


def _costs(case: Case, folder: str) -> list[float]:
    """CPU seconds a replicate: the bare loop, and then each addition to it."""
    file = Composer().scenario(case.name)
    values = packaged() | {"scenario": file, "output_dir": folder, "replicates": case.replicates // 2}
    (request,) = resolve([JobConfig(values, case.name, file, frozenset())])
    recorder = Recorder(request.registry)
    plan = make_plan(request, manifest_for(request)[0], recorder)
    (queue,) = apply(plan, recorder)
    todo, heartbeat = list(queue.todo), Heartbeat()
    with suppress(OSError):
        Path(heartbeat.path).unlink()
    runner = worker.Worker(heartbeat).runner(queue.task)
    bare = _bare_loop(runner)
    bare_times, extra_times = [], []
    for replicate, methods in todo:
        calls: list[Callable[[], object]] = [partial(bare, replicate), partial(runner.rows, replicate, methods, {})]
        step = 1 if replicate % 2 else -1  # the second of the two finds the caches warm, so they take turns
        without, guarded = [_once(call) for call in calls[::step]][::step]
        bare_times.append(without)
        extra_times.append(guarded - without)
    checks = statistics.mean(statistics.median(extra_times[turn::2]) for turn in (0, 1))
    block = todo[: round(BLOCK_SECONDS / statistics.mean(bare_times))]
    rows = [row for replicate, methods in block for row in runner.rows(replicate, methods, {})]
    encoding = seconds(lambda: pickle.dumps(by_columns(rows))) / len(block)
    to_parquet(from_columns(by_columns(rows)))  # imports what storing needs, which a run does only once
    supervising = _once(partial(pool.compute, [queue], 1, packaged()["timeout"], pool.Listener())) / len(todo)
    merging = _once(partial(compact, request.folder, plan.manifest, case.name)) / len(todo)
    return [statistics.mean(bare_times), checks, encoding, supervising, merging]


def _once(call: Callable[[], object]) -> float:
    Prepared.forget()
    start = time.process_time()
    call()
    return time.process_time() - start


def _bare_loop(runner: ReplicateRunner) -> Callable[[int], object]:
    """The same draws, fits and scores as a study's, kept as rows in memory and not checked."""
    task, streams = runner.task, runner.streams
    population = streams.source("population")
    truth = task.generator.truth(population)

    def one(replicate: int) -> list[dict[str, object]]:
        rows = []
        draw = task.generator.draw(streams.source("sample", replicate))
        split = streams.splitter(replicate, len(draw.y))
        models = []
        for labelled in () if draw.excluded else task.methods:
            new_rng = partial(streams.rng, "method", replicate, labelled.method.name)
            models.append(labelled.method.fit(benchkit.Sample(draw.X, draw.y, task.solver, new_rng, split)))
        for labelled, model in zip(task.methods, models, strict=False):
            assert isinstance(model, benchkit.LinearModel)
            points = task.generator.exact_points(population, model)
            assert points is not None
            evaluation = benchkit.Evaluation(points, model, truth)
            row: dict[str, object] = {"method": labelled.label, "replicate": replicate, **model.chosen}
            row["intercept"], row["coef"] = model.intercept, model.coef
            for metric in task.metrics:
                row[metric.name] = metric.score(evaluation)
            rows.append(row)

        return rows

    return one
