"""errors.csv of a convergence study: its fields, and the orders that their elements have."""

COLUMNS = ("field", "degree", "cells", "unknowns", "error", "order", "seconds")
SLACK = 0.3  # by which an order may be off, and still count as the element's own
SYMBOLS = {"mean": "μ", "strain": "ε", "strain_variance": "E", "covariance": "Σ"}


def expected_order(field: str, degree: int) -> int:
    """For a smooth solution. The strain and its variance are derivatives, and lose one."""
    return degree + 1 if field in ("mean", "covariance") else degree
