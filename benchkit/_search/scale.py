"""The values of a searched option as *sizes*: whole numbers, of which a larger one is more likely to meet the goals.

The number of patients is a size as it is. Any other option is counted in *ticks*, its smallest steps. Where the search
is for the largest value that meets the goals, a size is a constant divided by the ticks. That turns the order round
and keeps ratios, so a tolerance of 5% means the same.
"""

import math
from dataclasses import dataclass

_DECADE = (100, 125, 160, 200, 250, 320, 400, 500, 630, 800)


@dataclass(frozen=True)
class Scale:
    """By default, values, ticks and sizes are all the same."""

    decimals: int | None = None
    """A tick is one in this decimal place. None for an option that takes whole numbers."""
    mirror: int | None = None
    """The constant, if the order is turned round. It is so large that no two ticks have one size."""
    fewest_sizes: int = 0
    """A grid with fewer sizes than this is made finer."""

    def size(self, value: float) -> int:
        return self.turned(round(value * 10 ** (self.decimals or 0)))

    def value(self, size: int) -> int | float:
        ticks = self.turned(size)
        return ticks if self.decimals is None else float(f"{ticks}e{-self.decimals}")

    def position(self, size: float) -> float:
        """As `value`, for a place on a curve, which may lie between two ticks."""
        return float((size if self.mirror is None else self.mirror / size) * 10.0 ** -(self.decimals or 0))

    def turned(self, number: int) -> int:
        """The ticks of a size, or the size of so many ticks."""
        return number if self.mirror is None else self.mirror // number

    def between(self, below: int, above: int) -> int | None:
        """The size in the middle of two, or None if the option has no value between them."""
        first, second = self.turned(below), self.turned(above)
        return self.turned(round(math.sqrt(first * second))) if abs(first - second) > 1 else None

    def grid(self, smallest: int, largest: int) -> list[int]:
        """These two sizes, and those of round values between them: ten for each power of ten."""
        low, high = sorted([self.turned(smallest), self.turned(largest)])
        rounded = {step * 10**power // 100 for power in range(9) for step in _DECADE}
        inside = {ticks for ticks in rounded if low * 1.05 < ticks < high / 1.05}
        if len(inside) + 2 < self.fewest_sizes:
            widest = max((high - low) / self.fewest_sizes, 1)
            step = max(step for power in range(9) for first in (1, 2, 5) if (step := first * 10**power) <= widest)
            inside = set(range(low - low % step + step, high, step))
        return sorted(map(self.turned, {low, *inside, high}))
