"""What the contracts do with arrays: protect them from writing, and turn log odds into risks."""

from dataclasses import is_dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]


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
