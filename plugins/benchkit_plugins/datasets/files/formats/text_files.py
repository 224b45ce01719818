"""CSV and its relatives, in any encoding and with any usual separator."""

import codecs
import csv
import gzip
import io
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from itertools import chain, islice
from pathlib import Path

from benchkit import InputError
from benchkit_plugins.datasets.files.formats.file_rows import FileRows, Row, blocks_of, filled
from benchkit_plugins.datasets.files.formats.headers import HEAD_ROWS, find_header, no_header, read_header
from benchkit_plugins.datasets.files.reading import Reading
from benchkit_plugins.datasets.files.spelling import setting

SEPARATORS = {",": "commas", ";": "semicolons", "\t": "tabs", "|": "bars", " ": "spaces"}

# The mark of UTF-32 starts with that of UTF-16, so it comes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_CODE_PAGES = {
    "cp1250": "Central European",
    "cp1251": "Cyrillic",
    "cp1252": "Western",
    "gbk": "Chinese",
    "cp932": "Japanese",
}
_BYTES_TRIED = 10_000_000
_UNDECODED = re.compile("[\udc80-\udcff]+")
_WESTERN_NOTE = "text that is not UTF-8 read as Windows-1252 (if labels look wrong, set scenario.encoding)"


def open_text(path: Path, reading: Reading, stack: ExitStack) -> FileRows:
    """The table in a delimited text file, which may be gzipped."""
    notes: list[str] = []
    lines = _lines(path, reading.encoding, stack, notes)
    top = list(islice(lines, HEAD_ROWS))
    heads = {separator: _head(top, separator) for separator in SEPARATORS}
    # Commas and spaces also occur within values, so where no header settles it they are the last resort.
    likeliest = next((separator for separator in "\t;|, " if _is_table(heads[separator])), None)
    candidates = [likeliest] if reading.header is False and likeliest else SEPARATORS
    places = {each: place for each in candidates if (place := find_header(heads[each], reading)) is not None}
    # Any sentence splits at its spaces, so they count only if nothing else splits the file.
    if likeliest not in (None, " ") or len(places) > 1:
        del heads[" "]
        places.pop(" ", None)
    if not places:
        raise no_header([heads[likeliest]] if likeliest in heads else heads.values(), reading)
    separator = max(places, key=lambda each: filled(heads[each][places[each]][1]))
    header = read_header(heads[separator], places[separator], reading)
    notes.insert(0, f"separated by {SEPARATORS[separator]}{header.note}")
    first = heads[separator][places[separator]][0]
    rows = islice(_rows(islice(chain(top, lines), first - 1, None), separator, first), header.n_rows, None)
    blocks = blocks_of(rows, len(header.names), notes)
    return FileRows(header.names, blocks, notes, usual_decimal="point" if separator == "," else None)


def _head(lines: list[str], separator: str) -> list[Row]:
    """The first rows, read leniently: a title need not be good CSV."""
    reader = csv.reader(_trimmed(lines, separator), delimiter=separator, skipinitialspace=True)
    head: list[Row] = []
    start = 1
    try:
        for cells in reader:
            head.append((start, cells))
            start = reader.line_num + 1
    except csv.Error:
        pass
    return head


def _is_table(head: list[Row]) -> bool:
    widths = [len(cells) for _, cells in head if cells]
    return sum(width > 1 for width in widths) > 0.9 * len(widths)


def _rows(lines: Iterable[str], separator: str, first: int) -> Iterator[Row]:
    # Strict, because a quote that is never closed would swallow the rows after it.
    reader = csv.reader(_trimmed(lines, separator), delimiter=separator, skipinitialspace=True, strict=True)
    start = first
    try:
        for cells in reader:
            yield start, cells
            start = first + reader.line_num
    except csv.Error as error:
        raise InputError(
            f"row {start:,} has a quote that is not closed where its value ends ({error}). "
            'Close it, and write a quote inside a value as "".'
        ) from None


def _trimmed(lines: Iterable[str], separator: str) -> Iterator[str]:
    """Lines without the spaces that the csv module would take for content."""
    if separator == " ":
        return (line.strip() + "\n" for line in lines)
    after_quote = re.compile(f'" +(?={re.escape(separator)}|$)')
    return (after_quote.sub('"', line) if '" ' in line else line for line in lines)


def _lines(path: Path, encoding: str | None, stack: ExitStack, notes: list[str]) -> Iterator[str]:
    stream: io.BufferedReader | gzip.GzipFile = stack.enter_context(path.open("rb"))
    if stream.peek(2)[:2] == b"\x1f\x8b":
        stream = stack.enter_context(gzip.GzipFile(fileobj=stream))
    start = stream.read(4096)
    stream.seek(0)
    codec = _marked_encoding(start) or encoding or _unmarked_encoding(start)
    text = stack.enter_context(io.TextIOWrapper(stream, codec, errors="surrogateescape"))
    number = 1
    try:
        for line in text:
            if not line.isascii() and _UNDECODED.search(line):
                if encoding is not None or not codec.startswith("utf-8"):
                    raise UnicodeError
                line = _UNDECODED.sub(_as_western, line)
                if _WESTERN_NOTE not in notes:
                    notes.append(_WESTERN_NOTE)
            yield line
            number += 1
    except UnicodeError:
        problem = f"row {number:,} is not {codec} text. Save the file as UTF-8"
        stream.seek(0)
        content = stream.read(_BYTES_TRIED).rpartition(b"\n")[0]
        pages = [page for page in _CODE_PAGES if page != encoding and "\ufffd" not in content.decode(page, "replace")]
        if not pages or codec.startswith(("utf-16", "utf-32", "utf-8-sig")):
            raise InputError(f"{problem}.") from None
        raise InputError(
            f"{problem}, or name its code page, as in {setting('encoding', pages[0])}. The usual ones are "
            f"{', '.join(f'{page} ({script})' for page, script in _CODE_PAGES.items())}."
        ) from None


def _marked_encoding(start: bytes) -> str | None:
    return next((codec for mark, codec in _MARKS.items() if start.startswith(mark)), None)


def _unmarked_encoding(start: bytes) -> str:
    """Without its mark, UTF-16 still shows by the zero half of each digit and separator."""
    for codec, halves in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if halves.count(0) > max(len(halves) / 2, 4 * (start.count(0) - halves.count(0))):
            return codec
    if len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start) / 50:
        raise InputError("it is not a CSV, TSV, Excel, Parquet, Stata, SPSS or SAS file. Save it as one of these.")
    return "utf-8"


def _as_western(match: re.Match[str]) -> str:
    """Accents and signs come one or two at a time among plain letters. Other scripts are not guessed at."""
    before, after = match.string[match.start() - 1 : match.start()], match.string[match.end() : match.end() + 1]
    beside_plain = any(side.isascii() and side.isalnum() for side in (before, after))
    if len(match[0]) > (2 if beside_plain else 1):
        raise UnicodeError
    return match[0].encode("utf-8", "surrogateescape").decode("cp1252")
