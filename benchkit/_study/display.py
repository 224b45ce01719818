"""How results show in a notebook: as HTML, and as the Markdown that Quarto turns into Word or PDF."""

import html
import re
from collections.abc import Callable, Sequence
from functools import partial
from typing import TYPE_CHECKING

import pandas as pd

from benchkit._study.key_tables import KeyTable, key_tables, scenario_groups
from benchkit._study.oddities import few_rows_notes
from benchkit._study.overview import key_measures
from benchkit._study.validations import simulated, validation_table, validation_tables

if TYPE_CHECKING:
    from benchkit._study.reader import StudyReader

Block = KeyTable | str
"""A table, or a paragraph."""

# Whatever can start a link, a tag, a formula, a citation or emphasis. An underscore inside a word cannot.
_MARKUP = re.compile(r"[\\`*{}\[\]<>|#$@~^&]|(?<![^\W_])_|_(?![^\W_])|^[-+:]|(?<=-)-")


def study_blocks(study: "StudyReader") -> list[Block]:
    """The key tables, and all that a reader must be told beside them."""
    scenarios = [label for label in simulated(study) if study.records[label].results]
    tables = [table for group in scenario_groups(scenarios) for table in key_tables(study, group, None)]
    tables += validation_tables(study, validation_table(study))
    unfinished = [] if study.finished else ["The study is unfinished."]
    notes = [*unfinished, *few_rows_notes(study, key_measures(study), scenarios), *study.caveats] if tables else []
    return [*tables, *notes] or [f"The study {study.name} has no results."]


def as_html(blocks: Sequence[Block]) -> str:
    """The class `tex2jax_ignore` keeps a label with two dollar signs from being read as a formula."""
    parts = []
    for block in blocks:
        if isinstance(block, KeyTable):
            header = "".join(f"<th>{html.escape(text)}</th>" for text in block.header)
            rows = ("".join(f"<td>{html.escape(text)}</td>" for text in row) for row in block.rows)
            body = "".join(f"<tr>{row}</tr>" for row in rows)
            parts.append(f"<p><strong>{html.escape(block.title)}</strong></p>")
            parts.append(f'<table class="dataframe"><thead><tr>{header}</tr></thead><tbody>{body}</tbody></table>')
        parts += [f"<p>{html.escape(text)}</p>" for text in _paragraphs(block)]
    return '<div class="tex2jax_ignore mathjax_ignore">\n' + "\n".join(parts) + "\n</div>"


def as_markdown(blocks: Sequence[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, KeyTable):
            parts += [f"**{markdown_text(block.title)}**", markdown_table(block.header, block.rows)]
        parts += map(markdown_text, _paragraphs(block))
    return "\n\n".join(parts)


def markdown_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> str:
    """Pandoc shares out a wide table's width by the dashes under its header, so they follow the columns' lengths."""
    widths = [min(max(3, *map(len, column)), 40) for column in zip(header, *rows, strict=True)]
    top, *others = ("| " + " | ".join(map(markdown_text, row)) + " |" for row in (header, *rows))
    return "\n".join([top, "|" + "|".join("-" * width for width in widths) + "|", *others])


def markdown_text(text: str) -> str:
    """One line that shows as it was written."""
    return _MARKUP.sub(r"\\\g<0>", " ".join(text.split()))


def show_as(frame: pd.DataFrame, blocks: Callable[[pd.DataFrame], Sequence[Block]]) -> pd.DataFrame:
    """Have a notebook show `blocks(frame)` for this frame, and return it.

    It stays a plain DataFrame, which a subclass would not, and frames that are made from it show as usual.
    """
    columns = list(frame.columns)

    def shown(render: Callable[[Sequence[Block]], str], usual: Callable[[], str | None]) -> str | None:
        return render(blocks(frame)) if list(frame.columns) == columns else usual()

    object.__setattr__(frame, "_repr_html_", partial(shown, as_html, frame._repr_html_))
    object.__setattr__(frame, "_repr_markdown_", partial(shown, as_markdown, lambda: None))
    return frame


def cell_text(value: object) -> str:
    if pd.isna(value):
        return "-"
    return f"{value:.3f}" if isinstance(value, float) else str(value)


def _paragraphs(block: Block) -> Sequence[str]:
    return block.notes if isinstance(block, KeyTable) else [block]
