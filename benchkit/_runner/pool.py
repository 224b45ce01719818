"""Keeps the workers busy, stores each block as it arrives, and outlives plugins that hang or crash."""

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
_TIGHT_TIMEOUT = 60.0
_MOST_FALSE_STARTS = 3
"""How often each worker may die outside any plugin's call, with no block stored in between, before the run stops."""


class Listener:
    """Hears how the work is going. This one ignores it."""

    def advanced(self, queue: ReplicateQueue, todo: Sequence[Todo]) -> None:
        """These replicates were stored."""

    def failing(self, queue: ReplicateQueue, method: str, reason: str) -> None:
        """A method has failed on all of its first samples."""

    def completed(self, queue: ReplicateQueue) -> None:
        """A scenario has all its rows."""

    def waiting(self) -> None:
        """Called several times a second."""


class TrialStopped(Exception):
    """In `WorkerPool.try_out`, the worker passed the time limit or died, after this many `seconds`."""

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
        """Compute and store all of `queues`. With no rows to do, only compile their plugins."""
        wanted = max(1, min(workers or cpu_count(), sum(len(queue.todo) for queue in queues)))
        self._processes += [take_early_worker() or WorkerProcess() for _ in range(wanted - len(self._processes))]
        for process in self._processes:
            process.timeout = timeout
        _Dispatcher(queues, self._processes[:wanted], listener).run()

    def warm_up(self, queue: ReplicateQueue) -> None:
        """Have one worker import and compile what the queue needs."""
        self.compute([replace(queue, todo=deque())], 1, float("inf"), Listener())

    def try_out(self, queue: ReplicateQueue, todo: Sequence[Todo], seconds: float, timeout: float) -> worker.Block:
        """Compute at least one replicate, and go on for about `seconds`, to time a dry run. Nothing is stored.

        Call `warm_up` first.
        """
        process, started = self._processes[0], time.monotonic()
        process.timeout = timeout
        future = process.submit(worker.compute, queue.task, todo, {}, seconds)
        while wait([future], _TICK_SECONDS).not_done:
            process.tick()
        try:
            block: worker.Block = future.result()
        except BrokenProcessPool as error:
            step = process.timed_out or process.step
            who = queue.scenario
            if step is not None and step.method != NONE:
                who = f"{queue.methods[step.method]} in {queue.scenario}"
            if process.timed_out is None:
                reason = f"the process of {who} died{cause_of_death(error)}"
            else:
                reason = f"{who} was still running after {process.limit(process.timed_out):g} s"
            process.close()
            raise TrialStopped(reason, time.monotonic() - started) from None
        return block

    def close(self) -> None:
        for process in self._processes:
            process.close()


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
        """The pace of the latest block, from which the size of a new scenario's first block is guessed."""
        self._processes = processes
        self._idle = list(processes)
        self._busy: dict[Future[Any], tuple[WorkerProcess, ReplicateQueue, list[Todo]]] = {}
        self._listener = listener
        self._false_starts = 0

    def run(self) -> None:
        self._warm_up()
        self._hand_out()
        while self._busy:
            finished, _ = wait(self._busy, _TICK_SECONDS, FIRST_COMPLETED)
            received = [self._receive(future) for future in finished]
            self._hand_out()
            for queue in dict.fromkeys(received):
                if not queue.todo and not queue.running:
                    self._listener.completed(queue)
            for process, _, _ in self._busy.values():
                process.tick()
            self._listener.waiting()

    def _warm_up(self) -> None:
        """Only one worker compiles the user's plugins, since two that write to numba's cache at once can damage it.

        The others may help with the built-in plugins.
        """
        for process in self._processes:
            if process.timeout < _TIGHT_TIMEOUT:  # or the first model to predict a risk would have to import it in time
                process.submit(worker.import_ahead, "scipy.special")
        first = self._processes[0].submit(worker.prepare, self._queues[0].task)
        others = [process.submit(worker.prepare_built_ins, self._queues[0].task) for process in self._processes[1:]]
        while wait([first, *others], _TICK_SECONDS).not_done:
            self._listener.waiting()
        try:
            first.result()
        except BrokenProcessPool as error:
            raise RunError(f"A worker process died while it was starting{cause_of_death(error)}.") from error

    def _hand_out(self) -> None:
        while self._idle and self._queues:
            queue, process = self._queues[0], self._idle.pop()
            if not queue.todo:
                self._queues.popleft()
                self._idle.append(process)
                continue
            # The last queue is shared out evenly, so that no worker is left with all of it while the others idle.
            sharers = len(self._processes) if len(self._queues) == 1 else 1
            todo = queue.take(sharers, self._seconds_per_cost)
            future = process.submit(worker.compute, queue.task, todo, queue.fatal_steps(todo), 2 * BLOCK_SECONDS)
            self._busy[future] = (process, queue, todo)

    def _receive(self, future: Future[Any]) -> ReplicateQueue:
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
        """Blame the step that the dead worker was in. Its block is run again, and a fatal step then fails at once."""
        if process.timed_out is not None:
            queue.mark_fatal(
                process.timed_out, f"still running after {process.limit(process.timed_out):g} s, the time limit"
            )
        elif process.step is not None:
            queue.crashed(process.step, f"its process died{cause}")
        else:
            self._false_starts += 1
            if self._false_starts > _MOST_FALSE_STARTS * len(self._processes):
                raise RunError(f"Worker processes keep dying{cause} before they can start on {queue.scenario!r}.")
        process.close()
