"""What a run says before and while it computes."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from benchkit._planner.plan import Plan
from benchkit._runner.pool import Listener
from benchkit._runner.queue import ReplicateQueue
from benchkit._runner.worker import Todo
from benchkit._terminal.console import Terminal, count
from benchkit._terminal.progress import Meter

_MOST_NOTICES = 8


class Announcer:
    """Says each thing once, however many rounds the run has."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._said: set[str] = set()

    def announce(self, plan: Plan, damaged: Iterable[Path], quiet: bool) -> None:
        terminal, findings = self._terminal, plan.findings
        for origin, why in plan.request.registry.broken.items():
            terminal.warn(f"The plugin {origin} failed to import and is left out: {why}")
        for path in damaged:
            terminal.warn(f"{path} is damaged. It is set aside, and what this run needs of it is recomputed.")
        for warning in findings.warnings:
            terminal.warn(warning)
        notices = list(dict.fromkeys(job.design.notice for job in plan.request.jobs if job.design.notice))
        lines = [*notices[:_MOST_NOTICES], *findings.remarks]
        if more := len(notices[_MOST_NOTICES:]):
            lines.append(f"The notices of {count(more, 'more scenario')} are left out. Run one alone to see its own.")
        for (action, why), methods in findings.replaced.items():
            lines.append(f"{action} {', '.join(sorted(methods))}: {why}. The old rows stay until the new are complete.")
        if findings.failed_in_format_1:
            lines.append(
                f"{count(findings.failed_in_format_1, 'row')} failed under an earlier benchkit, which took some "
                "samples with an extreme value for separated. They may have a fit now: add retry_failed=true."
            )
        for line in lines:
            if line not in self._said:
                self._said.add(line)
                terminal.say(line)
        if not quiet:
            terminal.say(f"Study {plan.request.folder.name}: {_work(plan.queues)}.")


def _work(queues: Sequence[ReplicateQueue]) -> str:
    if not queues:
        return "nothing to do, as every row asked for is already stored"
    rows = count(sum(_rows(queue.todo) for queue in queues), "row")
    labels = ", ".join(dict.fromkeys(method for queue in queues for method in queue.methods))
    return f"{rows} to compute in {count(len(queues), 'scenario')}, for {labels}"


def _rows(todo: Iterable[Todo]) -> int:
    return sum(len(methods) for _, methods in todo)


class Progress(Listener):
    """Shows how the work is going, and tells `completed` of each finished scenario unless it is `quiet`."""

    def __init__(
        self,
        terminal: Terminal,
        queues: Sequence[ReplicateQueue],
        quiet: bool,
        completed: Callable[[ReplicateQueue], None],
    ) -> None:
        self._terminal, self._quiet, self._completed = terminal, quiet, completed
        self._meter = Meter(terminal, sum(_rows(it.todo) for it in queues), sum(it.cost(it.todo) for it in queues))
        self._called_out: set[str] = set()
        self._showing = ExitStack()

    def __enter__(self) -> Self:
        self._showing.enter_context(self._meter.showing())
        return self

    def __exit__(self, kind: type[BaseException] | None, *_: object) -> None:
        self._showing.close()
        if kind is None and not self._quiet:
            self._terminal.say(self._meter.total())

    def advanced(self, queue: ReplicateQueue, todo: Sequence[Todo]) -> None:
        self._meter.advance(_rows(todo), queue.cost(todo))

    def failing(self, queue: ReplicateQueue, method: str, reason: str) -> None:
        if not self._quiet and method not in self._called_out:
            self._called_out.add(method)
            self._terminal.warn(f"{method} keeps failing in {queue.scenario}, and the run goes on: {reason}")

    def completed(self, queue: ReplicateQueue) -> None:
        if not self._quiet:
            self._completed(queue)

    def waiting(self) -> None:
        self._meter.refresh()
