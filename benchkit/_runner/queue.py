"""The missing rows of one scenario, handed out in blocks."""

from collections import Counter, deque
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from benchkit._runner.observer import NONE, Step
from benchkit._runner.task import PickledTask
from benchkit._runner.worker import Block, Todo

BLOCK_SECONDS = 2.0
"""The most that an interruption should cost a worker."""
_MOST_ROWS = 20_000
_FAILURES_TO_CALL_OUT = 5
_DEATHS_TO_GIVE_UP = 10


@dataclass(eq=False)
class ReplicateQueue:
    study: Path
    scenario: str
    task: PickledTask
    methods: list[str]
    todo: deque[Todo]
    row_cost: float
    """The rough cost of one row beside other scenarios', for the estimate of time left."""
    running: int = 0
    _seconds_each: float | None = None
    _fatal: dict[Step, str] = field(default_factory=dict)
    _crashed_once: set[Step] = field(default_factory=set)
    _deaths: Counter[tuple[int, int]] = field(default_factory=Counter)
    _given_up: dict[tuple[int, int], str] = field(default_factory=dict)
    _statuses: Counter[tuple[str, str]] = field(default_factory=Counter)

    def cost(self, todo: Iterable[Todo]) -> float:
        return self.row_cost * sum(len(methods) for _, methods in todo)

    def take(self, sharers: int, seconds_per_cost: float | None) -> list[Todo]:
        """About `BLOCK_SECONDS` of work, but no more than a share of what is left.

        Until a block of its own has come back, the pace is guessed from that of earlier scenarios, if there were any.
        """
        seconds_each = self._seconds_each or (seconds_per_cost and seconds_per_cost * self.cost([self.todo[0]]))
        size = BLOCK_SECONDS / seconds_each if seconds_each else 2
        size = min(size, -(-len(self.todo) // sharers), _MOST_ROWS // len(self.methods))
        self.running += 1
        return [self.todo.popleft() for _ in range(max(1, int(size)))]

    def fatal_steps(self, todo: Sequence[Todo]) -> dict[Step, str]:
        """The steps that must not be tried again, with their reasons."""
        given_up = {Step(replicate, *who): reason for replicate, _ in todo for who, reason in self._given_up.items()}
        return given_up | self._fatal

    def finish(self, todo: Sequence[Todo], block: Block) -> list[tuple[str, str]]:
        """Account for a block. Returns the methods that have now failed too often to keep quiet, with a reason."""
        self.give_back(todo[block.done :])
        self._seconds_each = max(block.seconds / block.done, 1e-6)
        failing = []
        for method, status, reason in block.outcomes:
            self._statuses[method, status] += 1
            if status == "failed" and self._statuses[method, status] == _FAILURES_TO_CALL_OUT:
                failing.append((method, str(reason)))
        return [(method, reason) for method, reason in failing if not self._statuses[method, "ok"]]

    def give_back(self, todo: Sequence[Todo]) -> None:
        self.running -= 1
        self.todo.extendleft(reversed(todo))

    def crashed(self, step: Step, reason: str) -> None:
        """A plugin's first crash is tried once more, in case it came from outside, as when memory runs short."""
        if step in self._crashed_once or self._deaths[step.method, step.metric]:
            self.mark_fatal(step, reason)
        self._crashed_once.add(step)

    def mark_fatal(self, step: Step, reason: str) -> None:
        """Record a step that hung or crashed. Each costs a new worker, so one that never works is given up on."""
        self._fatal[step] = reason
        self._seconds_each = BLOCK_SECONDS  # makes the blocks small, so that the next death loses little
        who = (step.method, step.metric)
        self._deaths[who] += 1
        methods = self.methods if step.method == NONE else [self.methods[step.method]]
        # A row whose metric died is still ok, so those rows are no sign of life.
        worked = sum(self._statuses[method, "ok"] for method in methods) - (step.metric != NONE) * self._deaths[who]
        if self._deaths[who] >= _DEATHS_TO_GIVE_UP and worked <= 0:
            self._given_up[who] = f"not tried after {_DEATHS_TO_GIVE_UP} tries that all ended so: {reason}"
