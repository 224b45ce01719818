"""Keeps the worker processes busy, stores their rows as they arrive, and outlives plugins that hang or crash.

Each scenario has a *queue* of the replicates that it lacks. A worker is given a *block* of them, which is about two
seconds of work, and hands back those that it does not reach in twice that time. A *step* is one call into a plugin.
If a worker dies, or is killed because its step passed the time limit, the step is blamed and the block is run again.
"""

import time
from collections import deque
from collections.abc import Sequence
from concurrent.futures import FIRST_COMPLETED, Future, wait
from dataclasses import replace
from typing import Any, Self

from loky import BrokenProcessPool, cpu_count

from benchkit._errors import RunError
from benchkit._runner import worker
from benchkit._runner.early import take_early_worker
from benchkit._runner.observer import NONE
from benchkit._runner.process import WorkerProcess, cause_of_death
from benchkit._runner.queue import BLOCK_SECONDS, ReplicateQueue
from benchkit._runner.worker import Todo
from benchkit._store.parquet import from_columns, to_parquet
from benchkit._store.rows import write_block

_TICK_SECONDS = 0.25
"""How often the busy workers' time limits are checked."""
_TIGHT_TIMEOUT = 60.0
"""Under a time limit shorter than this, a slow import must not count towards a step's time."""
_MOST_FALSE_STARTS = 3
"""How often each worker may die outside any step, with no block stored in between, before the run stops."""


class Listener:
    """Hears how the work is going. This base class ignores all of it."""

    def advanced(self, queue: ReplicateQueue, todo: Sequence[Todo]) -> None:
        """These replicates were stored."""

    def failing(self, queue: ReplicateQueue, method: str, reason: str) -> None:
        """A method has failed on all of its first samples."""

    def completed(self, queue: ReplicateQueue) -> None:
        """A scenario has all its rows."""

    def waiting(self) -> None:
        """Called several times a second."""


class TrialStopped(Exception):
    """Raised by `WorkerPool.try_out` if the worker passed the time limit or died. `seconds` is how long it had run."""

    def __init__(self, reason: str, seconds: float) -> None:
        super().__init__(reason)
        self.seconds = seconds


class WorkerPool:
    """Worker processes that stay warm from one call of `compute` to the next."""

    def __init__(self) -> None:
        self._processes: list[WorkerProcess] = []

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def compute(
        self, queues: Sequence[ReplicateQueue], workers: int | None, timeout: float, listener: Listener
    ) -> None:
        """Compute and store all of `queues`. With no rows to do, this only compiles the first one's plugins.

        `workers` is the most processes to use, and None is one for each core. `timeout` is a step's time limit.
        """
        wanted = max(1, min(workers or cpu_count(), sum(len(queue.todo) for queue in queues)))
        self._processes += [take_early_worker() or WorkerProcess() for _ in range(wanted - len(self._processes))]
        for process in self._processes:
            process.timeout = timeout
        _Dispatcher(queues, self._processes[:wanted], listener).run()

    def warm_up(self, queue: ReplicateQueue) -> None:
        """Have one worker import and compile what the queue needs."""
        self.compute([replace(queue, todo=deque())], 1, float("inf"), Listener())

    def try_out(self, queue: ReplicateQueue, todo: Sequence[Todo], seconds: float, timeout: float) -> worker.Block:
        """Compute replicates of `todo` for about `seconds`, but at least one, and store nothing.

        A dry run uses this to estimate its time. It calls `warm_up` first, so that compiling is not timed.
        """
        process, started = self._processes[0], time.monotonic()
        process.timeout = timeout
        future = process.submit(worker.compute, queue.task, todo, {}, seconds)  # no step is known to be fatal
        while wait([future], _TICK_SECONDS).not_done:
            process.tick()  # which kills it at the time limit
        try:
            block: worker.Block = future.result()
        except BrokenProcessPool as error:
            reason = _why_stopped(process, queue, error)
            process.close()
            raise TrialStopped(reason, time.monotonic() - started) from None
        return block

    def close(self) -> None:
        for process in self._processes:
            process.close()


def _why_stopped(process: WorkerProcess, queue: ReplicateQueue, error: BrokenProcessPool) -> str:
    """What to tell the user of a worker that died in a trial, or was killed at the time limit."""
    step, who = process.timed_out or process.step, queue.scenario
    if step is not None and step.method != NONE:
        who = f"{queue.methods[step.method]} in {queue.scenario}"
    if process.timed_out is None:
        return f"the process of {who} died{cause_of_death(error)}"
    return f"{who} was still running after {process.limit(process.timed_out):g} s"


def compute(queues: Sequence[ReplicateQueue], workers: int, timeout: float, listener: Listener) -> None:
    """As `WorkerPool.compute`, with workers that are started for this call alone."""
    with WorkerPool() as pool:
        pool.compute(queues, workers, timeout, listener)


class _Dispatcher:
    """One call of `WorkerPool.compute`: hands blocks of replicates to idle workers until every queue is empty."""

    def __init__(self, queues: Sequence[ReplicateQueue], processes: list[WorkerProcess], listener: Listener) -> None:
        self._queues = deque(queues)
        """Those with replicates still to hand out."""
        self._seconds_per_cost: float | None = None
        """The latest block's time over its `ReplicateQueue.cost`. That sets the size of a new queue's first block."""
        self._processes = processes
        self._idle = list(processes)
        self._busy: dict[Future[Any], tuple[WorkerProcess, ReplicateQueue, list[Todo]]] = {}
        """For each block that is under way: its worker, its queue and its replicates."""
        self._listener = listener
        self._false_starts = 0
        """The deaths of workers outside any step, since the last block was stored."""

    def run(self) -> None:
        self._warm_up()
        self._hand_out()
        while self._busy:
            finished, _ = wait(self._busy, _TICK_SECONDS, FIRST_COMPLETED)
            advanced = [self._receive(future) for future in finished]
            self._hand_out()  # first, so that the workers go on while the listener summarises a completed scenario
            for queue in dict.fromkeys(advanced):
                if not queue.todo and not queue.running:
                    self._listener.completed(queue)
            for process, _, _ in self._busy.values():
                process.tick()
            self._listener.waiting()

    def _warm_up(self) -> None:
        """Have the workers import and compile the first queue's plugins.

        Only one compiles the user's, since two that write to numba's own cache at once can damage it. The others help
        with the built-in plugins, whose cache is safe to share.
        """
        for process in self._processes:
            if process.timeout < _TIGHT_TIMEOUT:
                process.submit(worker.import_ahead, "scipy.special")  # which a model needs to predict a risk
        first = self._processes[0].submit(worker.prepare, self._queues[0].task)
        others = [process.submit(worker.prepare_built_ins, self._queues[0].task) for process in self._processes[1:]]
        while wait([first, *others], _TICK_SECONDS).not_done:
            self._listener.waiting()
        try:
            first.result()
        except BrokenProcessPool as error:
            raise RunError(f"A worker process died while it was starting{cause_of_death(error)}.") from error

    def _hand_out(self) -> None:
        """Give each idle worker a block from the first queue that has any replicates left."""
        while self._idle and self._queues:
            queue = self._queues[0]
            if not queue.todo:
                self._queues.popleft()
                continue
            process = self._idle.pop()
            # The last queue is shared out evenly, so that no worker is left with all of it while the others idle.
            sharers = len(self._processes) if len(self._queues) == 1 else 1
            todo = queue.take(sharers, self._seconds_per_cost)
            future = process.submit(worker.compute, queue.task, todo, queue.fatal_steps(todo), 2 * BLOCK_SECONDS)
            self._busy[future] = (process, queue, todo)

    def _receive(self, future: Future[Any]) -> ReplicateQueue:
        """Store a finished block, or handle the death of its worker. Returns the block's queue."""
        process, queue, todo = self._busy.pop(future)
        self._idle.append(process)
        try:
            block = future.result()
        except BrokenProcessPool as error:
            queue.give_back(todo)
            self._handle_crash(process, queue, cause_of_death(error))
        else:
            self._store(queue, todo, block)
        if queue.todo and queue not in self._queues:  # it had run empty, and has now been given replicates back
            self._queues.appendleft(queue)
        return queue

    def _store(self, queue: ReplicateQueue, todo: list[Todo], block: worker.Block) -> None:
        write_block(queue.study, queue.scenario, to_parquet(from_columns(block.columns)))
        self._false_starts = 0
        self._seconds_per_cost = block.seconds / queue.cost(todo[: block.done])
        for method, reason in queue.finish(todo, block):
            self._listener.failing(queue, method, reason)
        self._listener.advanced(queue, todo[: block.done])

    def _handle_crash(self, process: WorkerProcess, queue: ReplicateQueue, cause: str) -> None:
        """Blame the step that the dead worker was in.

        A step that is marked *fatal* fails without being run when its block is tried again. A step that passed the time
        limit is marked at once. For a crash, the queue decides.
        """
        if process.timed_out is not None:
            limit = process.limit(process.timed_out)
            queue.mark_fatal(process.timed_out, f"still running after {limit:g} s, the time limit")
        elif process.step is not None:
            queue.crashed(process.step, f"its process died{cause}")
        else:
            self._false_starts += 1
            if self._false_starts > _MOST_FALSE_STARTS * len(self._processes):
                raise RunError(f"Worker processes keep dying{cause} before they can start on {queue.scenario!r}.")
        process.close()
