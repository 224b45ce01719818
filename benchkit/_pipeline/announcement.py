"""What a run says before and while it computes."""

from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from benchkit._counts import count
from benchkit._planner.plan import Plan
from benchkit._registry.files import moves
from benchkit._runner.pool import Listener
from benchkit._runner.queue import ReplicateQueue
from benchkit._runner.worker import Todo
from benchkit._terminal.console import Terminal
from benchkit._terminal.progress import Meter

_MOST_NOTICES = 8


class Announcer:
    """Says each thing once, however many rounds the run has."""

    def __init__(self, terminal: Terminal) -> None:
        self._terminal = terminal
        self._said: set[str] = set()

    def announce(self, plan: Plan, damaged: Iterable[Path]) -> None:
        """Tell what is unusual about a plan."""
        for origin, why in plan.request.registry.broken.items():
            self._terminal.warn(f"The plugin {origin} failed to import and is left out: {why}")
        for path in damaged:
            self._terminal.warn(f"{path} is damaged. It is set aside, and what this run needs of it is recomputed.")
        for warning in [*_changes_of_folder(plan), *plan.warnings]:
            self._terminal.warn(warning)
        for line in [*_notices(plan), *_kept_labels(plan), *_replacements(plan), *_old_failures(plan)]:
            if line not in self._said:
                self._said.add(line)
                self._terminal.say(line)


def describe_work(plan: Plan) -> str:
    """One line that says how much is to be computed."""
    start, parts = f"Study {plan.request.folder.name}", list(plan.parts())
    if not parts:
        return f"{start}: nothing to do, as every row asked for is already stored."
    rows = count(sum(len(part.replicates) for _, _, part in parts), "row")
    scenarios = count(len({scenario for scenario, _, _ in parts}), "scenario")
    methods = ", ".join(dict.fromkeys(method for _, method, _ in parts))
    return f"{start}: {rows} to compute in {scenarios}, for {methods}."


def _changes_of_folder(plan: Plan) -> Iterator[str]:
    for file in plan.request.registry.files:
        if file in moves and moves[file].after == Path.cwd():
            yield (
                f"The plugin {file.given} changed the current folder to {Path.cwd()}. Relative paths now start there, "
                "those of data files, R scripts and the study included."
            )


def _notices(plan: Plan) -> Iterator[str]:
    notices = list(dict.fromkeys(job.design.notice for job in plan.request.jobs if job.design.notice))
    yield from notices[:_MOST_NOTICES]
    if more := len(notices[_MOST_NOTICES:]):
        yield f"The notices of {count(more, 'more scenario')} are left out. Run one alone to see its own."


def _kept_labels(plan: Plan) -> Iterator[str]:
    for asked, stored in plan.labels.items():
        if asked != stored:
            yield f"{asked} is stored as {stored}, and keeps that label."


def _replacements(plan: Plan) -> Iterator[str]:
    methods: dict[tuple[str, str], set[str]] = defaultdict(set)
    for scenario in plan.scenarios.values():
        for method, why in scenario.replaced.items():
            reuse, result = scenario.methods[method].reuse, scenario.methods[method].result
            # A replacement that was interrupted reuses its own rows, and that is no rescoring.
            action = "Rescoring" if reuse and reuse.result != result.id else "Recomputing"
            methods[action, why].add(method)
    for (action, why), labels in methods.items():
        yield f"{action} {', '.join(sorted(labels))}: {why}. The old rows stay until the new are complete."


def _old_failures(plan: Plan) -> Iterator[str]:
    methods = [method for scenario in plan.scenarios.values() for method in scenario.methods.values()]
    if rows := sum(method.failed_in_format_1 for method in methods):
        yield (
            f"{count(rows, 'row')} failed under an earlier benchkit, which took some "
            "samples with an extreme value for separated. They may have a fit now: add retry_failed=true."
        )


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
