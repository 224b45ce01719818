"""The arrays, lists and pandas objects that a caller gives, as plain arrays of floats."""

from typing import Any

import numpy as np

from benchkit._contracts.arrays import Floats
from benchkit._errors import InputError


def as_numbers(values: Any, rule: str, allow_categories: bool = False) -> Floats:
    """The values as floats, with NaN for those that are missing or masked. `rule` starts the message if they are not.

    Dates, durations and categories are refused, since they would convert to numbers that mean nothing.
    """
    dtype = getattr(values, "dtype", None)
    try:
        if getattr(dtype, "kind", "") in ("m", "M", "c") or (str(dtype) == "category" and not allow_categories):
            raise ValueError(f"it holds {dtype} values")
        if hasattr(values, "isna"):
            return np.asarray(values.astype("float64"), dtype=np.float64)
        if np.iscomplexobj(values):
            raise ValueError("it holds complex values")
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{rule}: {error}") from error


def flattened(values: Floats) -> Floats:
    """A table of one column as a flat array, and anything else as it is."""
    return values[:, 0] if values.shape[1:] == (1,) else values


def is_in_another_order(first: Any, second: Any) -> bool:
    """Whether both come from pandas, and have the same rows in different orders."""
    indexes = [data.index for data in (first, second) if hasattr(getattr(data, "index", None), "equals")]
    return len(indexes) == 2 and not indexes[0].equals(indexes[1]) and set(indexes[0]) == set(indexes[1])
