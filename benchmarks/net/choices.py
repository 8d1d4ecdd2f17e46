"""Draws from Hypothesis, in the words that the cases need."""

from typing import Any, NamedTuple

from hypothesis import strategies as st

type Tables = dict[str, Any]
"""A case, or one table of it, as a case file would give it."""

# Hypothesis draws small whole numbers evenly. Floats would crowd at their bounds, and take values
# from whatever modules happen to be loaded, so that a seed would not fix them.
LEVELS = 97


class Choices(NamedTuple):
    """A failing case shrinks towards the first choice, the lower bound, and no chance taken."""

    draw: st.DrawFn

    def whole(self, low: int, high: int) -> int:
        """Both ends included."""
        return self.draw(st.integers(low, high))

    def one(self, *options: Any) -> Any:
        """Any of them."""
        return options[self.whole(0, len(options) - 1)]

    def between(self, low: float, high: float) -> float:
        """Evenly."""
        return low + (high - low) * self.whole(0, LEVELS) / LEVELS

    def factor(self, low: float, high: float) -> float:
        """Evenly in the logarithm."""
        return low * (high / low) ** self.between(0, 1)

    def chance(self, probability: float) -> bool:
        """True that often."""
        return self.between(0, 1) > 1 - probability
