"""The observed order of a series, and its limit."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array

ORDERS = 0.15, 10.0
SAFETY = 2.0  # leaving one run out removes only part of the fit's bias
ALL_BUT_ONE = slice(1, None), slice(-1)
TIME_ERROR = "the time error is not below the mesh error: lower the tolerance"
# Two terms of opposite signs can make a series stand still far from its limit. The next term is
# then the error. In the survey of benchmarks/error_bars.py it stays under this share of them.
NEXT_TERM = 0.1
# Values that agree to this share need no trend. Shorter steps could give one in place of a time
# error, so there they must agree more closely.
STEADY, STEADY_IN_TIME = 1e-4, 1e-6
SLOWEST_IN_TOLERANCE = 2 / 3  # the order of TR-BDF2's error in the tolerance of its steps
ABOVE = 0.5  # by which an observed order may exceed the method's, from its next term


class TimeError(NamedTuple):
    """Of a series. Runs that take the same steps share most of it."""

    value: float
    """Of the finest value."""
    change: float
    """Of its difference from the one before."""


NO_TIME_ERROR = TimeError(0.0, 0.0)


class Extrapolation(NamedTuple):
    """What a series says. Without an asymptotic trend, `verdict` says why, and the rest is None."""

    verdict: str
    order: float | None = None
    extrapolated: float | None = None
    error: float | None = None
    terms: tuple[tuple[float, float], ...] = ()
    """The fit is `extrapolated` + Σ coefficient · sizeᵖ over these (p, coefficient)."""


class _Fit(NamedTuple):
    limit: float
    terms: tuple[tuple[float, float], ...]
    misfit: float
    """The weighted sum of the squared residuals."""
    residual: float
    """The largest."""
    gain: float
    """The most that the limit moves if each value moves by 1."""


def _fit_powers(sizes: Array, values: Array, powers: Sequence[float]) -> _Fit:
    """values = limit + Σ coefficient · sizesᵖ.

    Each squared residual is weighted by 1/size, after Eça and Hoekstra, as finer runs are nearer
    the asymptotic range.
    """
    weights = np.sqrt(sizes[-1] / sizes)
    basis = (sizes[:, None] / sizes[0]) ** np.array([0, *powers])
    solver = np.linalg.pinv(weights[:, None] * basis) * weights
    shift, *coefficients = found = solver @ (values - values[-1])
    residuals = basis @ found - (values - values[-1])
    return _Fit(
        limit=float(values[-1] + shift),
        terms=tuple(
            (p, float(c / sizes[0] ** p)) for p, c in zip(powers, coefficients, strict=True)
        ),
        misfit=float(np.sum((weights * residuals / np.ptp(values)) ** 2)),
        residual=float(np.abs(residuals).max()),
        gain=float(np.abs(solver[0]).sum()),
    )


def _fit(sizes: Array, values: Array, order: float | None) -> _Fit:
    """With one power, which is found unless `order` gives it."""
    if order is None:
        best = scipy.optimize.minimize_scalar(
            lambda p: _fit_powers(sizes, values, [p]).misfit, bounds=ORDERS
        )
        order = float(best.x)
    return _fit_powers(sizes, values, [order])


def _trend_fault(sizes: Array, values: Array) -> str | None:
    """Why the series does not look like a single power of the size."""
    changes = np.diff(values)
    if (changes * changes[-1] <= 0).any():
        return "not asymptotic: the values do not move one way"
    if (np.diff(np.abs(changes / np.diff(np.log(sizes)))) >= 0).any():
        return "not asymptotic: the changes do not shrink"
    if values.size > 2:
        order = _fit(sizes, values, None).terms[0][0]
        if not 1.01 * ORDERS[0] < order < 0.99 * ORDERS[1]:
            return "not asymptotic: no power of the size fits"
    return None


def _settled(values: Array, noise: float) -> Extrapolation | None:
    """The verdict on a series that needs no fit."""
    if not np.isfinite(values).all():
        return Extrapolation("not every run has this quantity")
    if np.abs(np.diff(values)).max() <= 1e-10 * np.abs(values).max():
        return Extrapolation("unchanged", None, float(values[-1]), max(noise, np.ptp(values)))
    return None


def extrapolate(
    sizes: Array,
    values: Array,
    order: float | None = None,
    noise: TimeError = NO_TIME_ERROR,
    highest: float = math.inf,
) -> Extrapolation:
    """Fit one power to a series, from coarse to fine. `highest` is the method's own order.

    The error estimate adds the residual and the noise to twice the most that the limit moves when
    the coarsest or the finest value is left out, or a fixed order is set free. With too few values
    for that, it takes the whole distance from the finest value to the limit.
    """
    if verdict := _settled(values, noise.value):
        return verdict
    if noise.change > 0.5 * abs(values[-1] - values[-2]):
        return Extrapolation(TIME_ERROR)
    unknowns = 3 if order is None else 2
    if values.size < unknowns:
        return Extrapolation("too few runs: give three, or fix the order")
    if fault := _trend_fault(sizes, values):
        return Extrapolation(fault)
    fit = _fit(sizes, values, order)
    free = _fit(sizes, values, None) if values.size > 2 else fit
    observed = free.terms[0][0]
    if order is None and observed > highest + ABOVE:
        return Extrapolation(
            f"not asymptotic: the order {observed:.1f} is above the method's own, {highest:g}"
        )
    others = [values[-1]]
    if values.size > unknowns:
        others = [_fit(sizes[part], values[part], order).limit for part in ALL_BUT_ONE]
    spread = max(abs(other - fit.limit) for other in [*others, free.limit])
    if spread > np.ptp(values) and values.size > unknowns:
        return Extrapolation("not asymptotic: the limit depends on which runs are used")
    error = SAFETY * spread + fit.residual + fit.gain * noise.value
    error += NEXT_TERM * abs(fit.limit - values[-1]) / 2  # close sizes hide the bias from `spread`
    if order is None and observed > highest:  # what the method's own order would still add
        error = max(error, abs(values[-1] - values[-2]) / ((sizes[-2] / sizes[-1]) ** highest - 1))
    return Extrapolation("asymptotic", observed, fit.limit, error, fit.terms)


def extrapolate_finest(
    sizes: Array, values: Array, order: float | None, noise: TimeError, highest: float
) -> Extrapolation:
    """`extrapolate`, or failing that without the coarsest runs, which may be before the trend.

    If the three finest values then show no trend but agree to STEADY, the limit is among them.
    """
    whole = extrapolate(sizes, values, order, noise, highest)
    if whole.extrapolated is not None or values.size < 3:
        return whole
    for first in range(1, values.size - 2):
        part = extrapolate(sizes[first:], values[first:], order, noise, highest)
        # Three values always fit some power, so only the method's own is believed.
        if part.order is not None and abs(part.order - highest) <= ABOVE:
            return part
    error = float(np.ptp(values[-3:])) + noise.value
    steady = STEADY_IN_TIME if whole.verdict == TIME_ERROR else STEADY
    if error <= steady * abs(values[-1]) and sizes[-3] >= 2 * sizes[-1]:
        return Extrapolation("unchanged", None, float(values[-1]), error)
    return whole


def extrapolate_known(
    sizes: Array,
    values: Array,
    powers: Sequence[float],
    noise: TimeError = NO_TIME_ERROR,
    jitter: float = 0.0,
) -> Extrapolation:
    """Fit two `powers` that the theory gives. The gap to a single free power counts as error.

    Args:
        jitter: how far the finest value may lie from the smooth trend, as the springs are whole.
    """
    if verdict := _settled(values, noise.value):
        return verdict
    if values.size < 3:
        return Extrapolation("too few runs: give three, or fix the order")
    # Springs that snap can leave the two finest values close together by chance.
    if noise.change > 0.5 * (np.ptp(values) if min(powers) < 1 else abs(values[-1] - values[-2])):
        return Extrapolation(TIME_ERROR)
    fit, order = _fit_powers(sizes, values, powers), None
    shifts = [0.0]
    if values.size > 3:
        parts = (_fit_powers(sizes[part], values[part], powers) for part in ALL_BUT_ONE)
        shifts = [abs(part.limit - fit.limit) for part in parts]
    reach = sum(abs(coefficient) * sizes[-1] ** power for power, coefficient in fit.terms)
    rival = reach  # what a single power makes of it; if none fits, all that was extrapolated
    if not _trend_fault(sizes, values):
        single = _fit(sizes, values, None)
        order, rival = single.terms[0][0], min(abs(single.limit - fit.limit), reach)
    unchecked = 1 if values.size > 3 else SAFETY  # three values always fit
    error = max(SAFETY * max(shifts), rival) + unchecked * NEXT_TERM * reach
    error += fit.gain * (fit.residual + noise.value + jitter)
    return Extrapolation("asymptotic", order, fit.limit, error, fit.terms)


def allow_for_uneven_steps(found: Extrapolation, tolerances: Array, values: Array) -> Extrapolation:
    """Widen the error of a series of tolerances, which need not follow a power.

    The solver changes its order as it goes, and the errors of its parts may cancel in one run and
    not in the next. So each looser run's error counts, carried down at the slowest rate there is.
    """
    if found.error is None:
        return found
    carried = np.abs(values - values[-1]) * (tolerances[-1] / tolerances) ** SLOWEST_IN_TOLERANCE
    return found._replace(error=max(found.error, SAFETY * float(carried.max())))
