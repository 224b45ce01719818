"""Makes the texts of a picture fit: their widths, their lines and their short forms."""

import os
import textwrap
from collections.abc import Sequence

from matplotlib.font_manager import FontProperties

from benchkit._report.fonts import prefer_the_cut
from benchkit._report.rendering import DPI, text_size

LONGEST_NAME = 34


def text_width(text: str) -> float:
    """In inches, at the usual size."""
    font = FontProperties(size=7)
    prefer_the_cut(font, text)
    return text_size(text, font)[0] / DPI


def wrapped_alike(titles: Sequence[str], inches: float) -> list[str]:
    """Where the titles list the same factors, their lines break at the same commas."""
    phrases = [" ".join(text.split()).split(", ") for text in titles]
    if len(set(map(len, phrases))) == 1:
        widest = [max(map(text_width, set(column))) for column in zip(*phrases, strict=True)]
        if max(widest) <= inches and len(widest) <= 6:
            joints, used = [""], widest[0]
            for width in widest[1:]:
                used += width + text_width(", ")
                joints.append(", " if used <= inches else "\n")
                used = used if used <= inches else width
            return ["".join(map(str.__add__, joints, own)) for own in phrases]
    return [wrapped(text, inches, 4) for text in titles]


def wrapped(text: str, inches: float, most_lines: int) -> str:
    """The text in lines of that width, broken after commas where it can be."""
    text = " ".join(text.split())
    if not text or text_width(text) <= inches:
        return text
    length = max(8, int(0.95 * len(text) * inches / text_width(text)))
    lines = [""]
    for phrase in shortened(text, length * most_lines).replace(", ", ",\n").split("\n"):
        if len(lines[-1]) + 1 + len(phrase) <= length:
            lines[-1] = f"{lines[-1]} {phrase}".lstrip()
        else:
            lines.extend(textwrap.wrap(phrase, length))
    return "\n".join(filter(None, lines))


def shortened(text: str, length: int) -> str:
    """One line of at most `length` characters. The middle goes, since labels tend to differ at their ends."""
    text = " ".join(text.split())
    return text if len(text) <= length else text[: length // 2 - 1] + "…" + text[-(length // 2) :]


def short_names(labels: Sequence[str]) -> dict[str, str]:
    """A different short name for each label. Long labels that look alike keep the part in which they first differ."""
    alike: dict[str, list[str]] = {}
    for label in labels:
        alike.setdefault(shortened(label, LONGEST_NAME), []).append(label)
    names = {}
    for short, group in alike.items():
        start = max(0, len(os.path.commonprefix(group)) - 12)  # noqa: RUF071
        for label in group:
            part = f"{label[:10]}…{label[start : start + LONGEST_NAME - 12]}…" if start > 10 else label[:LONGEST_NAME]
            names[label] = short if len(group) == 1 else part
    taken = list(names.values())
    return {
        label: f"{names[label]} #{place}" if taken.count(names[label]) > 1 else names[label]
        for place, label in enumerate(labels, 1)
    }
