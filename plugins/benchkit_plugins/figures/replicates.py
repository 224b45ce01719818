"""One column of a scenario's replicates, and a quick way to draw thousands of them."""

from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

import benchkit

if TYPE_CHECKING:
    import pandas as pd
    from matplotlib.axes import Axes

SLOPE_LIMITS = (0.1, 10.0)


def by_method(canvas: benchkit.Canvas, scenario: str, column: str) -> "dict[str, pd.Series]":
    """Each method's values, indexed by replicate. Methods with none are left out."""
    rows = canvas.study.rows(scenario)
    if column not in rows:
        return {}
    values = rows[column].set_axis(rows["replicate"])
    places = rows.groupby("method", observed=True).indices
    found = {method: values.take(places[method]).dropna() for method in canvas.methods if method in places}
    return {method: own for method, own in found.items() if len(own)}


def specks(axes: "Axes", x: ArrayLike, y: ArrayLike, size: float, **look: Any) -> None:
    """Round dots, as one line of tiny strokes: matplotlib writes markers to a PDF one by one, many times slower."""
    x, y = np.asarray(x, dtype=float), np.asarray(y, dtype=float)
    gaps = np.full(len(x), np.nan)
    strokes = np.column_stack([x, x * (1 + 1e-5), gaps]).ravel(), np.column_stack([y, y, gaps]).ravel()
    axes.plot(*strokes, linewidth=size, solid_capstyle="round", snap=False, scalex=False, scaley=False, **look)
