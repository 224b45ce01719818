"""A progress bar with the time left, in a terminal or a notebook, and elsewhere plain lines."""

import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from benchkit._counts import count
from benchkit._terminal.console import Terminal

_SECONDS_BETWEEN_LINES = 15.0
_SECONDS_BEFORE_HINT = 8.0


class Meter:
    """Work is counted in rows for the reader, and by its rough cost for the estimate."""

    def __init__(self, terminal: Terminal, rows: int, cost: float) -> None:
        self._terminal = terminal
        self._all_rows, self._all_cost = rows, cost
        self._rows, self._cost = 0, 0.0
        self._opened = self._last_line = time.monotonic()
        self._first: tuple[float, float] | None = None
        self._bar = Progress(
            BarColumn(bar_width=30),
            TaskProgressColumn(),
            TextColumn("{task.description}", markup=False),
            console=terminal.console,
            transient=True,
            auto_refresh=False,
            disable=not terminal.is_live,
        )
        self._task = self._bar.add_task("", total=cost)
        self._in_notebook: Any = None
        """IPython's handle of the output that holds the bar."""

    @contextmanager
    def showing(self) -> Iterator[None]:
        if self._terminal.is_live:
            with self._bar:
                yield
        elif self._terminal.is_notebook:
            from IPython.display import display

            self._in_notebook = display(self._as_output("starting"), raw=True, display_id=True)
            try:
                yield
            finally:
                self._in_notebook.update({"text/plain": ""}, raw=True)
        else:
            yield

    def total(self) -> str:
        return f"Computed {count(self._rows, 'row')} in {clock(time.monotonic() - self._opened)}."

    def advance(self, rows: int, cost: float) -> None:
        self._rows += rows
        self._cost += cost
        # The pace is taken from the first block on, as starting the workers is no guide to it.
        self._first = self._first or (time.monotonic(), self._cost)

    def refresh(self) -> None:
        now = time.monotonic()
        if self._terminal.is_live and now - self._last_line > 0.2:
            self._last_line = now
            self._bar.update(self._task, completed=self._cost, description=self._describe(now), refresh=True)
        elif self._in_notebook and now - self._last_line > 0.5:
            self._last_line = now
            self._in_notebook.update(self._as_output(self._describe(now)), raw=True)
        elif now - self._last_line > _SECONDS_BETWEEN_LINES:
            self._last_line = now
            self._terminal.say(f"{self._cost / self._all_cost:4.0%}  {self._describe(now)}")

    def _as_output(self, description: str) -> dict[str, str]:
        """The bar as a notebook's output, by media type. It needs no widget."""
        share = self._cost / self._all_cost if self._all_cost else 0.0
        text = f"{share:.0%}  {description}"
        return {"text/plain": text, "text/html": f'<progress value="{share:.3f}"></progress> {text}'}

    def _describe(self, now: float) -> str:
        if self._first is None:
            return "starting" if now - self._opened < _SECONDS_BEFORE_HINT else "starting (a first run compiles)"
        done = f"{self._rows:,} of {count(self._all_rows, 'row')}"
        since, cost_then = self._first
        if self._cost == cost_then or now - since < 1:
            return done
        return f"{done}, {clock((self._all_cost - self._cost) * (now - since) / (self._cost - cost_then))} left"


def clock(seconds: float) -> str:
    minutes, rest = divmod(round(seconds), 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours} h {minutes} min" if hours else f"{minutes} min {rest} s" if minutes else f"{rest} s"
