"""Excel workbooks, through openpyxl (.xlsx) and xlrd (.xls)."""

import io
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path
from typing import Any, NamedTuple

from benchkit import InputError, did_you_mean
from benchkit_plugins.datasets.files.formats.file_rows import FileRows, Row, blocks_of
from benchkit_plugins.datasets.files.formats.headers import HEAD_ROWS, find_header, no_header, read_header
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import listing, name_key, setting


class Tab(NamedTuple):
    title: str
    visible: bool
    values: Iterable[Iterable[Any]]


def open_xlsx(path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The table in a workbook of Excel 2007 or later. Formulas give their last computed values."""
    import openpyxl

    # openpyxl warns of every style and extension that it could not write back.
    stack.enter_context(warnings.catch_warnings(action="ignore"))
    book = openpyxl.load_workbook(stack.enter_context(path.open("rb")), read_only=True, data_only=True)
    stack.callback(book.close)
    for tab in book.worksheets:
        # Some programs record a wrong size, which would cut the table short.
        tab.reset_dimensions()
    tabs = [Tab(tab.title, tab.sheet_state == "visible", tab.iter_rows(values_only=True)) for tab in book.worksheets]
    return _table_among(tabs, reading)


def open_xls(path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The table in a workbook of Excel 97 to 2003."""
    import xlrd

    book = stack.enter_context(xlrd.open_workbook(str(path), logfile=io.StringIO()))

    def value(cell: Any) -> Any:
        if cell.ctype == xlrd.XL_CELL_DATE:
            return xlrd.xldate_as_datetime(cell.value, book.datemode)
        if cell.ctype == xlrd.XL_CELL_BOOLEAN:
            return bool(cell.value)
        return None if cell.ctype == xlrd.XL_CELL_ERROR else cell.value

    tabs = [Tab(tab.name, not tab.visibility, (map(value, row) for row in tab.get_rows())) for tab in book.sheets()]
    return _table_among(tabs, reading)


def _table_among(tabs: list[Tab], reading: Reading) -> FileRows:
    titles = [tab.title for tab in tabs]
    if reading.sheet is None:
        tabs = [tab for tab in tabs if tab.visible]
    elif not (tabs := [tab for tab in tabs if name_key(tab.title) == name_key(str(reading.sheet))]):
        raise InputError(
            f"it has no sheet {reading.sheet!r} (scenario.sheet).{did_you_mean(str(reading.sheet), titles)} "
            f"Its sheets are {listing(titles)}."
        )
    rows = {tab.title: _rows(tab) for tab in tabs}
    heads = {title: list(islice(rest, HEAD_ROWS)) for title, rest in rows.items()}
    places = {title: find_header(head, reading) for title, head in heads.items()}
    found = {title: place for title, place in places.items() if place is not None}
    if not found:
        raise no_header(heads.values(), reading)
    if len(found) > 1:
        first = setting("sheet", next(iter(found)))
        raise InputError(f"each of the sheets {listing(found)} could hold the table. Choose one, as in {first}.")
    ((title, place),) = found.items()
    width = max(len(cells) for _, cells in heads[title][place:])
    head = [(number, cells + [""] * (width - len(cells))) for number, cells in heads[title]]
    header = read_header(head, place, reading)
    below = chain(head[place + header.n_rows :], rows[title])
    return FileRows(header.names, blocks_of(below, len(header.names)), [f"sheet {title!r}{header.note}"])


def _rows(tab: Tab) -> Iterator[Row]:
    for number, values in enumerate(tab.values, 1):
        yield number, [_text(value) for value in values]


def _text(value: object) -> str:
    """A cell as text. The exponent keeps a true number such as 1.234 from ever passing for thousands."""
    if isinstance(value, float):
        text = repr(value)
        return text.removesuffix(".0") if value.is_integer() or "e" in text else text + "e0"
    return "" if value is None else str(value)
