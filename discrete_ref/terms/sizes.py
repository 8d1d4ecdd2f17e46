"""How strong and how fast the terms are, over the states that a run is expected to reach."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.terms import SAMPLES, Terms

VALUES, PLACES, TIMES = 257, 17, 17
FEWEST_STEPS = 100  # in a run whose terms depend on time, as for a loading that is a function
SWING = 0.2  # of its range, by which a term may change in a step: 16 steps to the period of a sine


class Sizes(NamedTuple):
    """For one spring, or one mass."""

    tension: float = 0.0
    """The greatest that the terms add to a spring's, with the substrate's pull on all masses."""
    spring_stiffness: float = 0.0
    substrate_stiffness: float = 0.0
    softest_spring: float = 0.0
    softest_substrate: float = 0.0
    longest_step: float = math.inf


def measure(terms: Terms, low: float, high: float, springs: int, end: float) -> Sizes:
    """For strains from `low` to `high`. A term that is not finite there is refused."""
    strain, sizes = np.linspace(low, high, VALUES)[:, None], Sizes()
    x, steps = (np.arange(PLACES) + 0.5) / PLACES, [math.inf]
    if terms.spring:
        force, stiffness = _sampled(terms.spring, strain, x, end)
        sizes = Sizes(force, spring_stiffness=stiffness.max(), softest_spring=stiffness.min())
        steps.append(_longest_step(terms.spring.slope, strain[:: VALUES // 6], x[::3], end))
        steps.append(_longest_step(terms.spring, strain[:: VALUES // 6], x[::3], end))
    if terms.substrate:
        if springs > 1:  # the nearest inner masses
            x = np.clip(np.rint(x * springs), 1, springs - 1) / springs
        position = springs * strain * x
        force, stiffness = _sampled(terms.substrate, position, x, end)
        sizes = sizes._replace(
            tension=sizes.tension + springs * force,
            substrate_stiffness=stiffness.max(),
            softest_substrate=stiffness.min(),
        )
        some = position[:: VALUES // 6, ::3]
        steps += [
            _longest_step(f, some, x[::3], end) for f in (terms.substrate, terms.substrate.slope)
        ]
    if terms.temperature:
        times = np.linspace(0, end, SAMPLES)
        steps.append(_step_for(terms.warmth(times), end) if terms.temperature.changes else math.inf)
    return sizes._replace(longest_step=min(steps))


def _sampled(energy: Formula, values: Array, x: Array, end: float) -> tuple[float, Array]:
    """The greatest size of its force, and its stiffnesses."""
    where = values, x, np.linspace(0, end, TIMES)[:, None, None] if energy.changes else 0.0
    energy.checked(*where)
    force = energy.slope.checked(*where, what="has a force that ")
    return float(np.abs(force).max()), energy.slope.slope.checked(*where, "has a stiffness that ")


def _longest_step(formula: Formula, values: Array, x: Array, end: float) -> float:
    if not formula.changes:
        return math.inf
    return _step_for(formula.checked(values, x, np.linspace(0, end, SAMPLES)[:, None, None]), end)


def _step_for(samples: Array, end: float) -> float:
    """From samples at equal times, along the first axis."""
    span, change = np.ptp(samples, axis=0).max(), np.abs(np.diff(samples, axis=0)).max()
    if not change > 1e-12 * np.abs(samples).max():
        return math.inf
    return float(min(end / FEWEST_STEPS, SWING * span / change * end / (SAMPLES - 1)))
