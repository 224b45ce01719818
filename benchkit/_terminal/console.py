"""Lines and tables that fit the window."""

import os
import re
import sys
import textwrap
from collections.abc import Sequence
from typing import Any

from rich.cells import cell_len, chop_cells
from rich.console import Console
from rich.text import Text

_WIDTH_IN_A_FILE = 160
_WIDTH_IN_A_NOTEBOOK = 100
_GAP = "  "
_ROOMY_TITLE = 10
_COMMAND = re.compile(r"\bbenchkit [-+\w]")


class Terminal:
    """Text is printed as it is: never read as markup, and without control characters."""

    def __init__(self) -> None:
        self.is_notebook = Console().is_jupyter
        # In a notebook rich would make each line an output of its own, in HTML, which Word and PDF cannot show.
        plain = {"force_jupyter": False, "force_terminal": False, "width": _WIDTH_IN_A_NOTEBOOK}
        options: dict[str, Any] = plain if self.is_notebook else {}
        self.console = Console(highlight=False, **options)
        self.is_live = self.console.is_interactive and sys.stdout.isatty()
        self._has_window = self.console.is_terminal or self.is_notebook or os.getenv("COLUMNS", "").isdigit()
        if not self._has_window:
            self.console.width = _WIDTH_IN_A_FILE
        self._warned: set[str] = set()

    def say(self, message: str = "", style: str = "") -> None:
        self.console.print(Text(printable(message), style), soft_wrap=True)

    def warn(self, message: str) -> None:
        """Once for each message."""
        if message not in self._warned:
            self._warned.add(message)
            print(f"Warning: {printable(message)}", file=sys.stderr, flush=True)

    def note(self, message: str, style: str = "") -> None:
        """Prose, broken between words to fit the window. A command or a quoted setting stays on one line."""
        if not self._has_window or _COMMAND.search(message):
            self.say(message, style)
            return
        lines: list[str] = []
        for word in re.findall(r'(?:"[^"]*"|\S)+', message):
            if lines and cell_len(f"{lines[-1]} {word}") <= self.console.width:
                lines[-1] += f" {word}"
            else:
                lines += _pieces(word, self.console.width) if '"' not in word else [word]
        self.say("\n".join(lines), style)

    def table(self, header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
        """The first column names the rows. Columns that do not fit go on in a second table, as in R.

        A long name has lines of its own above its numbers, so that it never crowds them out.
        """
        header, rows = [printable(text) for text in header], [[printable(text) for text in row] for row in rows]
        width = self.console.width
        longest = width // 3
        widths = [
            max(
                max((min(cell_len(word), longest) for word in title.split()), default=0),
                min(cell_len(title), _ROOMY_TITLE) if at else min(cell_len(title), longest),
                *(size for row in rows if (size := cell_len(row[at])) <= longest or at),
                1,
            )
            for at, title in enumerate(header)
        ]
        for group in _column_groups(widths, width):
            titles = [_title_lines(header[at], widths[at]) for at in group]
            depth, own = max(map(len, titles)), [widths[at] for at in group]
            top = zip(*([""] * (depth - len(lines)) + lines for lines in titles), strict=True)
            self.say("\n".join(_line(texts, own) for texts in top), "bold")
            lines = [("─" if printable("─") == "─" else "-") * (sum(own) + len(_GAP) * (len(own) - 1))]
            for row in rows:
                fits = cell_len(row[0]) <= widths[0]
                lines += [] if fits else _pieces(row[0], width)
                lines.append(_line([row[0] * fits, *(row[at] for at in group[1:])], own))
            self.say("\n".join(lines) + "\n")


def _column_groups(widths: Sequence[int], room: int) -> list[list[int]]:
    """As few tables as will fit, each with the first column, and as near one width as they can be."""

    def filled(limit: int) -> list[list[int]]:
        groups = [[0]]
        for at in range(1, len(widths)):
            if len(groups[-1]) > 1 and sum(widths[place] + len(_GAP) for place in groups[-1]) + widths[at] > limit:
                groups.append([0])
            groups[-1].append(at)
        return groups

    fewest = len(filled(room))
    return next(groups for limit in range(room // 2, room + 1) if len(groups := filled(limit)) == fewest)


def _title_lines(title: str, width: int) -> list[str]:
    return textwrap.wrap(title, width, break_on_hyphens=False) or [""]


def _line(texts: Sequence[str], widths: Sequence[int]) -> str:
    padding = [" " * (width - cell_len(text)) for text, width in zip(texts, widths, strict=True)]
    return _GAP.join([texts[0] + padding[0], *map(str.__add__, padding[1:], texts[1:])]).rstrip()


def _pieces(label: str, width: int) -> list[str]:
    """A label in lines of that width, broken after its commas where it has any."""
    lines = [""]
    for part in re.split(r"(?<=,)", label):
        if cell_len(lines[-1] + part) <= width:
            lines[-1] += part
        else:
            lines += chop_cells(part, width)
    return [line for line in lines if line]


def printable(text: str) -> str:
    """Without control characters, and with a question mark for any that the output's encoding lacks."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    if not text.replace("\n", "").isprintable():
        text = "".join(char if char.isprintable() or char == "\n" else "?" for char in text)
    return text.encode(encoding, errors="replace").decode(encoding)
