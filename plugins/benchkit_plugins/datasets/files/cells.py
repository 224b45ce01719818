"""Sort one column's cells into numbers, words and gaps, a block at a time."""

import re
from array import array
from dataclasses import dataclass, field, replace

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.spelling import (
    MISSING_WORDS,
    label_key,
    number_label,
    read_number,
    tidy,
    typed_key,
)

NO_WORD = -1

_COMMON_GAPS = ["", ".", "NA", "N/A", "NaN", "nan", "NULL", "#N/A"]
_SHORT_WHOLE_NUMBER = r"^\d{0,15}$"
_DOUBT = {"point": 1, "comma": 2}


@dataclass(frozen=True)
class Cells:
    """A column in which each cell is a number, a word, or neither and so missing."""

    name: str
    numbers: NDArray[np.float64]
    """NaN where the cell is no number."""
    words: NDArray[np.int32]
    """Places in `spellings`, and `NO_WORD` where the cell is no word."""
    spellings: list[str]
    value_labels: dict[float, str] = field(default_factory=dict)
    is_named: bool = True
    is_date: bool = False
    """The file shows its numbers as dates."""

    @staticmethod
    def of_numbers(name: str, numbers: NDArray[np.float64]) -> "Cells":
        """A column that was worked out from others."""
        return Cells(name, numbers, np.broadcast_to(np.int32(NO_WORD), len(numbers)), [])

    @property
    def is_missing(self) -> NDArray[np.bool_]:
        return np.isnan(self.numbers) & (self.words == NO_WORD)

    def text(self, place: int) -> str:
        """One cell, for a message."""
        word = self.words[place]
        return number_label(self.numbers[place]) if word == NO_WORD else self.spellings[word]

    def codes(self) -> NDArray[np.int64]:
        """Each cell's place among the different values, or −1 for a gap. Numbers come first, in ascending order."""
        codes = np.full(len(self.numbers), -1)
        for values, is_known in ((self.numbers, ~np.isnan(self.numbers)), (self.words, self.words != NO_WORD)):
            codes[is_known] = codes.max() + 1 + np.unique(values[is_known], return_inverse=True)[1]
        return codes

    def distinct_texts(self) -> tuple[list[str], NDArray[np.int64]]:
        """The different values, and the `codes` that point to them."""
        codes = self.codes()
        present, first_rows = np.unique(codes, return_index=True)
        return [self.text(place) for place in first_rows[present >= 0]], codes

    def only(self, kept: NDArray[np.bool_] | NDArray[np.int64]) -> "Cells":
        """Some of the rows."""
        return replace(self, numbers=self.numbers[kept], words=self.words[kept])


class Collector:
    """Gathers a column. Whether 1,234 is about one or about a thousand is left open until all is seen."""

    def __init__(self, name: str, missing_keys: set[str], decimal: str | None) -> None:
        self.name = name
        self.shown: dict[str, tuple[int, str]] = {}
        """For each decimal mark, the first row and text that can be read with no other."""
        self.doubtful: dict[str, tuple[int, str]] = {}
        """For each mark, the first row and text in which it may as well stand between thousands."""
        self._missing_keys = missing_keys
        self._decimal = decimal
        self._places: dict[str, int] = {}
        self._spellings: list[str] = []
        # These grow in place, where a list of blocks would need twice the memory to be joined.
        self._numbers, self._words, self._doubts = array("d"), array("i"), array("b")

    def add(self, values: pa.Array, row_numbers: NDArray[np.int64]) -> None:
        """Take the next block, of float64 or of text."""
        if pa.types.is_floating(values.type):
            numbers = values.to_numpy(zero_copy_only=False)
            if np.isinf(numbers).any():
                self._append_at_end(self._words, self._infinite_words(numbers), NO_WORD)
                numbers = np.where(np.isinf(numbers), np.nan, numbers)
        elif (numbers := self._plain_numbers(values)) is None:
            numbers = self._sort_texts(values, row_numbers)
        self._numbers.frombytes(numbers.tobytes())

    def finish(self, decimal: str | None, value_labels: dict[float, str]) -> Cells:
        """The whole column, given the decimal mark of its doubtful numbers."""
        numbers = np.frombuffer(self._numbers, dtype=np.float64)
        if self.doubtful and decimal is not None:
            doubts = np.frombuffer(self._doubts, dtype=np.int8)
            thousands = np.flatnonzero((doubts != 0) & (doubts != _DOUBT[decimal]))
            numbers[thousands] = np.round(numbers[thousands] * 1000)
        gaps = [value for key in self._missing_keys if (value := read_number(key).point) is not None]
        gaps += [code for code, label in value_labels.items() if typed_key(label) in self._missing_keys]
        numbers[np.isin(numbers, gaps)] = np.nan
        words: NDArray[np.int32] = np.broadcast_to(np.int32(NO_WORD), len(numbers))
        if self._words:
            self._append_at_end(self._words, words[:0], NO_WORD)
            words = np.frombuffer(self._words, dtype=np.int32)
        return Cells(self.name, numbers, words, self._spellings, value_labels)

    def _plain_numbers(self, texts: pa.Array) -> NDArray[np.float64] | None:
        """The quick way, for a block with nothing but gaps and numbers in a notation already settled."""
        texts = pc.ascii_trim_whitespace(texts)
        texts = pc.if_else(pc.is_in(texts, pa.array(_COMMON_GAPS)), None, texts)
        settled = {self._decimal} if self._decimal else set(self.shown)
        if settled != {"point"} and pc.any(pc.match_substring(texts, ".")).as_py():
            return None
        if settled == {"comma"}:
            texts = pc.replace_substring(texts, ",", ".")
        try:
            numbers: NDArray[np.float64] = texts.cast(pa.float64()).to_numpy(zero_copy_only=False)
        except pa.ArrowInvalid:
            return None
        return None if np.isinf(numbers).any() else numbers

    def _sort_texts(self, texts: pa.Array, row_numbers: NDArray[np.int64]) -> NDArray[np.float64]:
        """The careful way, one distinct text at a time."""
        encoded = texts.fill_null("").dictionary_encode()
        codes = encoded.indices.to_numpy()
        first_rows = row_numbers[np.unique(codes, return_index=True)[1]].tolist()
        distinct = [self._sort(text, row) for text, row in zip(encoded.dictionary.to_pylist(), first_rows, strict=True)]
        numbers, words, doubts = zip(*distinct, strict=True)
        if max(words) != NO_WORD:
            self._append_at_end(self._words, np.array(words, dtype=np.int32)[codes], NO_WORD)
        if any(doubts):
            self._append_at_end(self._doubts, np.array(doubts, dtype=np.int8)[codes], 0)
        return np.array(numbers, dtype=np.float64)[codes]

    def _sort(self, text: str, row: int) -> tuple[float, int, int]:
        """A text's number, word and doubt."""
        text = tidy(text)
        values = {mark: value for mark, value in read_number(text)._asdict().items() if value is not None}
        if self._decimal is not None:
            if self._decimal in values:
                return values[self._decimal], NO_WORD, 0
        elif len(values) == 1:
            ((mark, value),) = values.items()
            self.shown.setdefault(mark, (row, text))
            return value, NO_WORD, 0
        elif values:
            if values["point"] == values["comma"]:
                return values["point"], NO_WORD, 0
            mark = "point" if "." in text else "comma"
            self.doubtful.setdefault(mark, (row, text))
            return values[mark], NO_WORD, _DOUBT[mark]
        return np.nan, self._word(text), 0

    def _word(self, text: str) -> int:
        key = label_key(text)
        if key in MISSING_WORDS or key in self._missing_keys:
            return NO_WORD
        if key not in self._places:
            self._places[key] = len(self._spellings)
            self._spellings.append(text)
        return self._places[key]

    def _infinite_words(self, numbers: NDArray[np.float64]) -> NDArray[np.int32]:
        words = np.full(len(numbers), NO_WORD, dtype=np.int32)
        for value in (np.inf, -np.inf):
            words[numbers == value] = self._word(str(value))
        return words

    def _append_at_end(self, store: "array[int]", block: NDArray[np.integer], filler: int) -> None:
        """Add to a store that skips the blocks with nothing for it."""
        store.extend(array(store.typecode, [filler]) * (len(self._numbers) - len(store)))
        store.frombytes(block.tobytes())


class LabelCollector(Collector):
    """Gathers a column of identifiers. As numbers, 1.1 and 1.10 would be one patient, as would two of 18 digits."""

    def _plain_numbers(self, texts: pa.Array) -> NDArray[np.float64] | None:
        is_plain = pc.all(pc.match_substring_regex(texts, _SHORT_WHOLE_NUMBER)).as_py()
        return super()._plain_numbers(texts) if is_plain else None

    def _sort(self, text: str, row: int) -> tuple[float, int, int]:
        text = tidy(text)
        if text and re.match(_SHORT_WHOLE_NUMBER, text):
            return float(text), NO_WORD, 0
        return np.nan, self._word(text), 0
