"""How long a plan would take, from a few replicates that a worker computes and nobody stores."""

import statistics
import time
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

from loky import cpu_count

from benchkit._planner.decisions import ScenarioPlan, Work
from benchkit._runner.pool import TrialStopped, WorkerPool
from benchkit._runner.queue import ReplicateQueue
from benchkit._runner.worker import Todo

_MOST_TRIALS = 12
_TRIAL_SECONDS = 1.0
_MOST_TRIAL_REPLICATES = 200
_PATIENCE_SECONDS = 60.0
"""The time limit of one fit in a trial."""
_SECONDS_FOR_ALL_TRIALS = 60.0
"""No trial starts after this."""
_MOST_START_SECONDS = 10.0
"""A worker that takes longer to start has compiled code, which the real run finds cached."""


@dataclass(frozen=True)
class TimeEstimate:
    seconds: float
    workers: int
    trial_rows: int
    stopped: str | None
    """Why a trial did not end, if one did not. `seconds` is then too low."""


@dataclass(frozen=True, eq=False)
class _Batch:
    """The replicates of one scenario that need the same work for the same methods, and so take about as long."""

    queue: ReplicateQueue
    work: tuple[tuple[str, Work], ...]
    todo: list[Todo]

    @property
    def cost(self) -> float:
        return self.queue.cost(self.todo)

    @property
    def replicate_cost(self) -> float:
        return self.queue.cost(self.todo[:1])


@dataclass(frozen=True)
class _Pace:
    setup: float
    """The seconds that a worker spends once on a scenario, as in drawing its population."""
    replicate: float
    rows_tried: int
    stopped: str | None = None


def estimate(
    queues: Sequence[tuple[ReplicateQueue, ScenarioPlan]], workers: int | None, timeout: float
) -> TimeEstimate:
    """Some batches are tried. Each other one takes the pace of the most similar of those, scaled to its size."""
    batches = [batch for queue, plan in queues for batch in _batches(queue, plan)]
    paces: dict[_Batch, _Pace] = {}
    with WorkerPool() as pool:
        started = time.monotonic()
        pool.warm_up(batches[0].queue)
        warm = time.monotonic()
        for batch in _to_try(batches):
            if not paces or time.monotonic() - warm < _SECONDS_FOR_ALL_TRIALS:
                paces[batch] = _try(pool, batch, min(timeout, _PATIENCE_SECONDS))
    sharing = min(workers or cpu_count(), cpu_count(), sum(len(batch.todo) for batch in batches))
    computing, usual_setup = 0.0, statistics.median_low(pace.setup for pace in paces.values())
    setups: dict[ReplicateQueue, float] = {}
    for batch in batches:
        tried = batch if batch in paces else _most_similar(batch, list(paces))
        computing += len(batch.todo) * paces[tried].replicate * batch.replicate_cost / tried.replicate_cost
        setup = paces[batch].setup if batch in paces else usual_setup
        setups[batch.queue] = max(setups.get(batch.queue, 0.0), setup)
    # Workers share each scenario, so all of them go through its setup.
    seconds = min(warm - started, _MOST_START_SECONDS) + sum(setups.values()) + computing / sharing
    stopped = next((pace.stopped for pace in paces.values() if pace.stopped), None)
    return TimeEstimate(seconds, sharing, sum(pace.rows_tried for pace in paces.values()), stopped)


def _batches(queue: ReplicateQueue, plan: ScenarioPlan) -> list[_Batch]:
    work_by_replicate: dict[int, list[tuple[str, Work]]] = defaultdict(list)
    for method in queue.methods:
        for part in plan.methods[method].parts:
            for replicate in part.replicates:
                work_by_replicate[replicate].append((method, part.work))
    alike: dict[tuple[tuple[str, Work], ...], list[Todo]] = defaultdict(list)
    for replicate, methods in queue.todo:
        alike[tuple(work_by_replicate[replicate])].append((replicate, methods))
    return [_Batch(queue, work, todo) for work, todo in alike.items()]


def _to_try(batches: Sequence[_Batch]) -> list[_Batch]:
    """The costliest batch of each kind of work, and then batches from the whole range of costs."""
    by_cost = sorted(batches, key=lambda batch: -batch.cost)
    costliest: dict[object, _Batch] = {}
    for batch in by_cost:
        costliest.setdefault(batch.work, batch)
    chosen = list(costliest.values())[:_MOST_TRIALS]
    others = [batch for batch in by_cost if batch not in chosen]
    room = min(_MOST_TRIALS - len(chosen), len(others))
    return chosen + [others[(2 * step + 1) * len(others) // (2 * room)] for step in range(room)]


def _most_similar(batch: _Batch, tried: Sequence[_Batch]) -> _Batch:
    def distance(other: _Batch) -> tuple[int, float]:
        ratio = batch.replicate_cost / other.replicate_cost
        return len(set(batch.work) ^ set(other.work)), max(ratio, 1 / ratio)

    return min(tried, key=distance)


def _try(pool: WorkerPool, batch: _Batch, timeout: float) -> _Pace:
    """The first replicate is timed apart from those that follow, as it includes the scenario's setup."""
    methods, started = len(batch.work), time.monotonic()
    try:
        pool.warm_up(batch.queue)
        opening = min(time.monotonic() - started, _MOST_START_SECONDS)
        first = pool.try_out(batch.queue, batch.todo[:1], 0, timeout)
        if len(batch.todo) == 1:
            return _Pace(opening, first.seconds, methods)
        rest = pool.try_out(batch.queue, batch.todo[1:_MOST_TRIAL_REPLICATES], _TRIAL_SECONDS, timeout)
    except TrialStopped as stop:
        return _Pace(0.0, stop.seconds, 0, str(stop))
    each = rest.seconds / rest.done
    return _Pace(opening + max(first.seconds - each, 0.0), each, methods * (1 + rest.done))
