"""The range of a measure's axis, which a few huge values must not ruin."""

from dataclasses import dataclass

import numpy as np

from benchkit._contracts.arrays import Floats

LOG_RATIO = 8
FAR = 10.0


@dataclass(frozen=True)
class Scale:
    """An axis. Values beyond its limits are drawn as arrowheads at the edge."""

    low: float
    high: float
    log: bool

    @classmethod
    def fitting(cls, values: Floats, margins: Floats, reference: float | None = None) -> "Scale":
        """Holds the values, the reference, and the intervals unless they dwarf the values."""
        margins = np.nan_to_num(margins)
        sizes = np.abs(values)
        usual = float(np.quantile(sizes, 0.25, method="lower"))
        if sizes.max() > max(100 * usual, 10 * FAR):
            near = sizes <= max(FAR, 8 * usual)
            values, margins = values[near], margins[near]
        anchors = values if reference is None else np.append(values, reference)
        low, high = float(anchors.min()), float(anchors.max())
        if low > 0 and high / low > LOG_RATIO and high > 1:
            bottom = max(min(float((values - margins).min()), low), low / 1.5)
            top = min(max(float((values + margins).max()), high), high * 1.5)
            return cls(bottom / 1.15, top * 1.15, log=True)
        reach = max((high - low) / 2, 2 * float(np.quantile(margins, 0.5, method="lower")))
        reach = min(reach, max(high - low, abs(low), abs(high)))
        bottom = max(min(float((values - margins).min()), low), low - reach)
        if low >= 0 and reference != 0:
            bottom = max(bottom, 0.0)
        top = min(max(float((values + margins).max()), high), high + reach)
        pad = 0.06 * (top - bottom) or 0.1 * abs(top) or 1.0
        return cls(bottom - pad, top + pad, log=False)
