"""What the name and the values of an outcome's column say about which value is the event."""

import re
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from benchkit_plugins.datasets.files.cohort_table import Floats
from benchkit_plugins.datasets.files.columns import yes_level
from benchkit_plugins.datasets.files.spelling import label_key, words_of

# Trials write an endpoint before the flag, as in `OSCENS`.
_ENDPOINT = "(os|pfs|dfs|rfs|efs|ttp|surv)?"
_CDISC_NAME = re.compile(r"cnsr")
_CENSORING_NAME = re.compile(
    r"cnsr|(?<!un)(?<!not_)(?<!non_)(?!(?<=death_)censored_)(censor|censur|zensiert|zensur)"
    rf"|(^|_){_ENDPOINT}cens(_|\d|$)"
)
# These stand for either way of coding: R's `cens` and many a textbook's `censor` are 1 for the event.
_TWO_WAY_NAME = re.compile(r"(cens|censor|censoring)(_|\d|$)")
_FREE_NAME = re.compile(r"alive|(^|_)(living|lived|survive[ds]?|survivor|ltfu|no_?event)(_|\d|$)|^lost(_to|$)|.free$")
_FREE_LABEL = re.compile(r"(^|_)(censor\w*|alive|living|lived|surviv\w+|well|healthy|\w*free)(_|$)|^lost(_to|$)")
_NEGATION = re.compile(r"(^|_)(no|not|none|without)(_|$)")
_DEATH_LABEL = re.compile(r"dead|died|death|deceased")
_EVENT_LABEL = re.compile(r"dead|died|death|deceased|relaps|recur|progress|event|fail")
_NUMBERED_LABEL = re.compile(r"([01]) ?[:=.-] ?\D.*")


class Hint(NamedTuple):
    """The level that is probably the event."""

    level: int
    reason: str
    """A sentence for the user, or nothing where the values speak for themselves."""


def is_censoring_name(name: str) -> bool:
    """Whether a column is named for censoring, as `censored` and CDISC's `CNSR` are."""
    return bool(_CENSORING_NAME.search(words_of(name)))


def is_flag_name(name: str) -> bool:
    """Whether a yes in this column would mean that the event was not seen, as in `censored` or `alive`."""
    words = words_of(name)
    return is_censoring_name(name) or bool(_FREE_NAME.search(words) and not _DEATH_LABEL.search(words))


def is_free_label(label: str) -> bool:
    """Whether a value says that there was no event, as `0:LIVING` does and `dead, relapse-free` does not."""
    words = words_of(label)
    return bool(_FREE_LABEL.search(words)) and not (_DEATH_LABEL.search(words) or words.startswith("not_"))


def hint_of_name(name: str, levels: list[str]) -> Hint | None:
    """For a flag of censoring, the level that says no."""
    keys = [label_key(level) for level in levels]
    place = next((place for place, key in enumerate(keys) if key in ("0", "no", "n", "false", "f")), None)
    if place is None or not is_flag_name(name):
        return None
    if _CDISC_NAME.search(words_of(name)):
        return Hint(
            place, "In CDISC's trial data, CNSR is 0 for the event, and other values are reasons for censoring."
        )
    if has_two_conventions(name, levels):
        return Hint(place, "In a column of that name, some files have 1 for censoring, and others 1 for the event.")
    return Hint(place, "By its name, it marks the patients in whom the event was not seen.")


def hint_of_two(name: str, levels: list[str]) -> Hint | None:
    """Which of two levels is probably the event, by their words, by the column's name, or by their codes."""
    if yes_level(levels) is None:
        for says_so in (
            [not is_free_label(level) for level in levels],
            [bool(_EVENT_LABEL.search(words_of(level))) for level in levels],
            [not is_negation(level) for level in levels],
        ):
            if sum(says_so) == 1:
                return Hint(says_so.index(True), "")
    if hint := hint_of_name(name, levels):
        return hint
    numbers = [match[1] if (match := _NUMBERED_LABEL.fullmatch(level)) else level for level in levels]
    if (yes := yes_level(numbers)) is not None:
        return Hint(yes, "")
    if sorted(levels) == ["1", "2"] and "status" in words_of(name) and not is_flag_name(name):
        return Hint(levels.index("2"), "R's Surv takes 1 for censoring and 2 for the event.")
    return None


def is_negation(label: str) -> bool:
    """Whether a value is one such as `no relapse` or `none`."""
    return bool(_NEGATION.search(words_of(label)))


def has_two_conventions(name: str, levels: list[str]) -> bool:
    """Whether files differ in what 0 and 1 mean in a column of this name."""
    return sorted(levels) == ["0", "1"] and bool(_TWO_WAY_NAME.search(words_of(name)))


def ends_the_longest_follow_up(has_value: NDArray[np.bool_], time: Floats) -> bool:
    """Whether a status is clearly commoner among the tenth followed longest, as censoring at a study's end is."""
    is_long = time >= np.quantile(time, 0.9)
    if has_value[is_long].mean() <= max(0.5, has_value.mean()):
        return False

    from scipy.stats import fisher_exact

    counts = [[np.sum(has_value & rows), np.sum(~has_value & rows)] for rows in (is_long, ~is_long)]
    return bool(fisher_exact(counts, alternative="greater").pvalue < 0.01)
