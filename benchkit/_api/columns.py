"""The shapes and the order of the columns that a caller gives."""

from typing import Any

from benchkit._contracts.arrays import Floats


def flattened(values: Floats) -> Floats:
    """A table of one column as a flat array, and anything else as it is."""
    return values[:, 0] if values.shape[1:] == (1,) else values


def is_in_another_order(first: Any, second: Any) -> bool:
    """Whether both come from pandas, and have the same rows in different orders."""
    indexes = [data.index for data in (first, second) if hasattr(getattr(data, "index", None), "equals")]
    return len(indexes) == 2 and not indexes[0].equals(indexes[1]) and set(indexes[0]) == set(indexes[1])
