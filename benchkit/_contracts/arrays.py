"""Arrays of numbers: making them from what a caller gives, protecting them from writing, and the logistic function."""

from dataclasses import is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from benchkit._errors import InputError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


def as_numbers(values: Any, rule: str, allow_categories: bool = False) -> Floats:
    """The values as floats, with NaN for those that are missing or masked. `rule` starts the message if they are not.

    Dates, durations and categories are refused, since they would convert to numbers that mean nothing.
    """
    if type(values) in (int, float) or (type(values) is np.ndarray and values.dtype.kind in "biuf"):
        return np.asarray(values, dtype=np.float64)  # a short cut, since a penalty is checked in every fit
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


def frozen(values: ArrayLike, dtype: DTypeLike = np.float64) -> NDArray[Any]:
    """A C-ordered copy. It lives in a bytes object, its `base`, so NumPy refuses to make it writable again."""
    array = np.asarray(values, dtype=dtype)
    return np.ndarray(array.shape, array.dtype, array.tobytes())


def read_only(values: ArrayLike) -> Floats:
    """The values as floats that cannot be written to by accident. An array of floats is not copied."""
    view = np.asarray(values, dtype=np.float64).view()
    view.setflags(write=False)
    return view


def is_record(y: object) -> bool:
    """Whether outcomes come as a frozen dataclass of several arrays, and not as one array."""
    return type(y) is not np.ndarray and is_dataclass(y)


def frozen_outcomes(y: Any) -> Any:
    """Outcomes that cannot be written to. A record of several arrays has frozen them itself."""
    return y if is_record(y) else frozen(y)


def expit(log_odds: Floats) -> Floats:
    """The risks that go with an array of log odds. It is quicker than SciPy's function, and cannot overflow."""
    return 1 / (1 + np.exp(np.minimum(-log_odds, 700.0)))
