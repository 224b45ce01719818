"""Which of a plugin's recorded options say anything about a study."""

from collections.abc import Collection, Mapping
from typing import Any


def left_off(options: Mapping[str, Any], changed: Collection[str]) -> set[str]:
    """The options that are false or empty by default, and were left so.

    A plugin that serves several kinds of outcome has options for each, and these include those of the other kinds.
    """
    return {
        name for name, value in options.items() if name not in changed and (value is False or value in ([], {}, ""))
    }
