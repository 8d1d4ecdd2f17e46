"""The two ways a run can fail, and the cases of them that a caller may mend."""

import math


class InputError(ValueError):
    """The input cannot be used. The message names the cause and the remedy."""


class RunError(RuntimeError):
    """A run on valid input could not go on."""


class TooManyHops(InputError):
    """With fewer paths, the run might be allowed."""


class Unsuited(RunError):
    """The model cannot describe what the chain does, though another one may."""


class LeftTheTable(RunError):
    """The strains have gone where the potential is not known, as they would in any model."""


class OverBudget(RunError):
    """A run needs more than the time that it was given."""

    def __init__(self, message: str = "it would take too long", spent: float = 0.0) -> None:
        super().__init__(message)
        self.spent = spent


def require_positive(**values: float) -> None:
    """Refuse any keyword whose value is not a finite positive number."""
    for name, value in values.items():
        if not (math.isfinite(value) and value > 0):
            raise InputError(f"{name} is {value}: give a finite number above zero")


def require_finite(**values: float) -> None:
    """Refuse any keyword whose value is NaN or infinite."""
    for name, value in values.items():
        if not math.isfinite(value):
            raise InputError(f"{name} is {value}: give a finite number")
