"""The pieces of a protocol's Markdown."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

from benchkit._config.literals import literal
from benchkit._study.display import markdown_text


def gap(what: str) -> str:
    """A place that only the study's author can fill."""
    return f"**\\[TO WRITE: {what}\\]**"


def value(setting: Any) -> str:
    """An option's value, as it is typed."""
    return markdown_text(literal(setting))


def prose(docstring: str) -> str:
    """A plugin's own words, as text. What it put in backticks stays code."""
    parts = re.split(r"(`[\w.=]+`)", docstring)
    spaced = (
        part if at % 2 else " " * part.startswith(" ") + markdown_text(part) + " " * part.endswith(" ")
        for at, part in enumerate(parts)
    )
    return " ".join("".join(spaced).split())


def bullets(lines: Iterable[str]) -> str:
    return "\n".join(f"- {markdown_text(line)}" for line in lines)


def code_block(lines: Sequence[str]) -> str:
    """Its fence is longer than any run of backticks in the lines."""
    text = "\n".join(lines)
    fence = "`" * max([3, *(len(run) + 1 for run in re.findall("`+", text))])
    return f"{fence}\n{text}\n{fence}"


def span(numbers: Iterable[float]) -> str:
    """The one number, or the least and the greatest."""
    ends = sorted(set(numbers))
    texts = (f"{end:,.0f}" if end == round(end) or end >= 100 else f"{end:.3g}" for end in (ends[0], ends[-1]))
    return " to ".join(dict.fromkeys(texts))
