"""Find the column names in the first rows of a text file or a worksheet."""

from collections import Counter
from collections.abc import Iterable, Sequence
from itertools import pairwise
from typing import NamedTuple

from benchkit import InputError
from benchkit_plugins.datasets.files.advice import leaving_out
from benchkit_plugins.datasets.files.formats.file_rows import Row, filled, no_column
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import (
    MISSING_WORDS,
    label_key,
    listing,
    name_key,
    read_number,
    setting,
    tidy,
)
from benchkit_plugins.datasets.files.suspects import is_identifier_name

HEAD_ROWS = 200
"""How far down the header is looked for."""
_COLUMNS_COMPARED = 50


class Header(NamedTuple):
    names: list[str]
    n_rows: int
    """How many rows, from the one that `find_header` gave, hold no patient."""
    note: str


def find_header(head: Sequence[Row], reading: Reading) -> int | None:
    """The place of the row that names the outcome, or of the first row in a file said to have no header.

    A title may name it too, but is shorter. So may a patient's row, but that comes later or holds numbers.
    """
    if reading.header is False:
        return next((place for place, (_, cells) in enumerate(head) if filled(cells) > 1), None)

    def likeness(place: int) -> tuple[bool, int]:
        cells = head[place][1]
        return not any(map(_is_number, cells)), filled(cells)

    key = reading.outcome_key
    places = [place for place, (_, cells) in enumerate(head) if key in map(name_key, cells) and filled(cells) > 1]
    place = max(places, key=likeness, default=None)
    if place is None or reading.header:
        return place
    cells, below = head[place][1], _below(head, place)
    is_outcome_value = key in ("0", "1", "2") or key in map(name_key, _column(below, _place_of(key, cells)))
    return None if is_outcome_value and _is_patient(cells, below) else place


def read_header(head: Sequence[Row], place: int, reading: Reading) -> Header:
    """The column names at the place that `find_header` gave, which may take two rows."""
    (number, names), below = head[place], _below(head, place)
    if reading.header is False:
        rows = [names, *below]
        used = (any(row[at].strip() for row in rows if at < len(row)) for at in range(max(map(len, rows))))
        names = [f"column_{at}" if is_used else "" for at, is_used in enumerate(used, 1)]
        return Header(names, 0, ", no header" + f", from row {number}" * (number > 1))
    note = f", header in row {number}" * (number > 1)
    outcome = _place_of(reading.outcome_key, names)
    if below and below[0] is head[place + 1][1] and _is_second_header(names, below[0], below[1:], outcome):
        return Header(_joined(names, below[0], outcome), 2, f", header in rows {number} and {head[place + 1][0]}")
    if _has_row_names(names, below, outcome, reading):
        return Header(["", *names], 1, note)
    above = head[place - 1][1] if place else []
    if filled(above) > 1 and not any(map(_is_number, above)):
        # A name in a cell that is merged downwards is saved in the upper row alone.
        names = [name if name.strip() or not _column(below, at) else _cell(above, at) for at, name in enumerate(names)]
    if all(map(_is_number, names)):
        note += f", names that are numbers (if they are a patient, set {setting('header', False)})"
    return Header(names, 1, note)


def no_header(heads: Iterable[Sequence[Row]], reading: Reading) -> InputError:
    """The error for a file in which no row names the outcome. Of several readings, the widest is described."""
    rows = [(head, place) for head in heads for place in range(min(len(head), 20))]
    if not any(filled(head[place][1]) for head, place in rows):
        return InputError("it is empty.")
    head, place = max(rows, key=lambda row: filled(row[0][row[1]][1]))
    cells, below = head[place][1], _below(head, place)
    if filled(cells) == 1:
        return InputError("it has only one column. Separate the columns with commas, semicolons, tabs or bars.")
    if reading.header or not _is_patient(cells, below):
        return no_column(str(reading.outcome), "outcome", [tidy(cell) for cell in cells if cell.strip()])
    n_values = {f"column_{at + 1}": len(set(_column([cells, *below], at))) for at in range(len(cells))}
    binary = [name for name, count in n_values.items() if count == 2]
    guess = min(reversed(n_values), key=lambda name: (n_values[name] < 2, n_values[name]))
    outcome = reading.outcome_key if reading.outcome_key in n_values else guess
    others = f" The columns with two values are {listing(binary)}." * (len(binary) > 1)
    is_named = reading.outcome_key in map(name_key, cells)
    return InputError(
        f"it has no header: its first row holds values like those below it, and no names. To read every row, with "
        f"the columns named column_1 to column_{len(cells)} and {outcome} as the outcome, set "
        f"{setting('header', False)} {setting('outcome', outcome)}.{others}"
        + " If that row does hold the names, give the option header the value true."
        * is_named
    )


def _is_patient(cells: Sequence[str], below: Sequence[Sequence[str]]) -> bool:
    """Whether a row holds numbers above numbers, and words that come again in their columns."""
    if len(cells) > 2 and any(list(cells) == [str(first + at) for at in range(len(cells))] for first in (0, 1)):
        return False  # as pandas names the columns of an array
    numbers = words = unlike = 0
    for at, cell in enumerate(cells[:_COLUMNS_COMPARED]):
        values = _column(below, at)
        if not values or label_key(cell) in MISSING_WORDS:
            continue
        if _is_number(cell) and _mostly_numbers(values):
            numbers += 1
        elif label_key(cell) in values:
            words += 1
        elif _mostly_numbers(values) or len(set(values)) < len(values):
            unlike += 1
    return numbers + words > unlike and (numbers > 0 or unlike == 0)


def _is_second_header(names: list[str], cells: list[str], below: Sequence[Sequence[str]], outcome: int) -> bool:
    """Whether the row under the header holds more names, or units: new words, some above numbers, and no outcome."""
    if any(map(_is_number, cells)):
        return False
    if name_key(_cell(cells, outcome)) not in ("", name_key(names[outcome])) and not _mostly_numbers(
        _column(below, outcome)
    ):
        return False
    words = {
        at: key for at, cell in enumerate(cells[:_COLUMNS_COMPARED]) if (key := label_key(cell)) not in MISSING_WORDS
    }
    is_new = not any(key in _column(below, at) for at, key in words.items())
    return is_new and any(_mostly_numbers(_column(below, at)) for at in words if at != outcome)


def _joined(upper: list[str], lower: list[str], outcome: int) -> list[str]:
    """One name for each column. The lower row has the names where the upper has groups, and otherwise units."""
    pairs = [(_cell(upper, at), _cell(lower, at)) for at in range(max(len(upper), len(lower)))]
    if not any(bottom and top in ("", before) for (before, _), (top, bottom) in pairwise(pairs)):
        return [top or bottom for top, bottom in pairs]
    counts = Counter(name_key(bottom) for _, bottom in pairs)
    names, group = [], ""
    for at, (top, bottom) in enumerate(pairs):
        group = top or group
        own = bottom if counts[name_key(bottom)] == 1 else f"{group} {bottom}"
        names.append(own if bottom and at != outcome else top)
    return names


def _has_row_names(names: list[str], below: Sequence[Sequence[str]], outcome: int, reading: Reading) -> bool:
    """R's `write.table` starts each row with its own name, and gives that column no cell in the header."""
    n_names = max(at for at, name in enumerate(names, 1) if name.strip())
    if not (names[0].strip() and any(_cell(row, n_names) for row in below)) or _column(below, n_names + 1):
        return False
    if len({_cell(row, 0) for row in below} - {""}) < len(below):
        return False
    stays, moves = (len(set(_column(below, at))) <= 3 for at in (outcome, outcome + 1))
    if len(names) > n_names:
        # A spreadsheet has filled up the header. Or the last column has no name, which only the outcome can tell.
        last = f"column_{n_names + 1}"
        if stays and moves and not (reading.predictors or last in reading.keys("drop")):
            raise InputError(
                "its last column has no name. If the first holds row names, as R's write.table saves them, move the "
                f"names one cell to the right. If not, set {leaving_out(reading, [last])}."
            )
        return moves and not stays
    # Identifiers also differ in every row, and an unquoted decimal comma also adds a cell to each.
    is_shifted_wrongly = is_identifier_name(names[0]) and len(set(_column(below, 1))) < len(below)
    return all(len(row) == n_names + 1 for row in below) and (moves or not stays) and not is_shifted_wrongly


def _below(head: Sequence[Row], place: int) -> list[list[str]]:
    """The later rows, without notes and without the repeats of a header in files that were joined."""
    return [cells for _, cells in head[place + 1 :] if filled(cells) > 1 and cells != head[place][1]]


def _column(rows: Sequence[Sequence[str]], at: int) -> list[str]:
    return [key for row in rows if (key := label_key(_cell(row, at))) not in MISSING_WORDS]


def _cell(cells: Sequence[str], at: int) -> str:
    return cells[at].strip() if at < len(cells) else ""


def _place_of(key: str, cells: Sequence[str]) -> int:
    return [name_key(cell) for cell in cells].index(key)


def _is_number(cell: str) -> bool:
    return read_number(cell.strip()) != (None, None)


def _mostly_numbers(values: Sequence[str]) -> bool:
    return sum(map(_is_number, values)) > len(values) / 2
