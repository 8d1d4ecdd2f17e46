"""The paths at time 0, and the time step."""

import math

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.chain.equations import GaussianChain
from discrete_ref.errors import InputError
from discrete_ref.langevin.boltzmann import sample_boltzmann
from discrete_ref.langevin.coupled_start import sample_coupled
from discrete_ref.system import Scales, SpringChain

SMOOTH_STEP, CUSP_STEP = 0.06, 0.006  # of a spring's time to relax
FEWEST_STEPS = 2000  # a mean lags by a step, which must be small beside the run


def checked_step(
    system: SpringChain, scales: Scales, end: float, paths: int, step: float | None
) -> float:
    """`step` if it is stable, or by default one whose bias is under the standard error."""
    relaxation, limit = _time_scales(system, scales, end)
    if step is None:
        # The thermal energy is off by Δt/relaxation, against a standard error of √(2/(N·paths));
        # a mean lags by up to λ′Δt, against √(variance/paths).
        thermal = 0.5 * relaxation * math.sqrt(2 / (system.masses * paths))
        lag = math.sqrt(scales.variance / paths) / max(
            system.rate_between_jumps(end, scales), 1e-300
        )
        return min(thermal, lag, limit / 10, system.longest_step(end) / 8)
    if not 0 < step < limit:
        raise InputError(
            f"langevin.step is {step:g}, but Euler–Maruyama is stable only below {limit:.3g} for "
            "this chain: lower it, or leave it out"
        )
    return step


def step_for_work(system: SpringChain, end: float) -> float:
    """One that biases the lost work by a per cent or two. A sharp barrier needs a shorter one."""
    scales = system.scales(end)
    (relaxation, limit), sharpest = _time_scales(system, scales, end), 0.0
    for potential in (each for each in system.types if each.bistable):
        z = np.linspace(*potential.span, 2001)
        sharpest = max(sharpest, float(-np.gradient(potential.force(z), z).min()))
    softer = 2 * (scales.stiffness + 4 * system.coupling) / sharpest if sharpest > 0 else 1.0
    share = max(SMOOTH_STEP * min(softer, 1.0), CUSP_STEP)
    return min(share * relaxation, limit / 5, system.longest_step(end) / 8, end / FEWEST_STEPS)


def _time_scales(system: SpringChain, scales: Scales, end: float) -> tuple[float, float]:
    """The time in which a spring relaxes, and the longest stable step."""
    fastest, of_a_mass = system.relaxation_rates(end, scales)
    return 2 / of_a_mass, 2 / fastest


def draw_start(
    system: SpringChain,
    end: float,
    paths: int,
    start: str,
    mean: ArrayLike | None,
    covariance: ArrayLike | None,
    seed: np.random.SeedSequence,
) -> Array:
    """The positions of the free masses, a row per path."""
    generator, control = np.random.default_rng(seed), system.loading(0.0)
    if start == "boltzmann" and mean is None and covariance is None:
        if system.terms.substrate or system.terms.coupling:
            raise InputError(
                'langevin.start = "boltzmann" cannot sample terms.substrate_energy or '
                'terms.coupling_factor: use "gaussian", and hold the loading until the chain has '
                "settled"
            )
        if (typed := system.in_types()).notes:
            raise InputError(
                'the springs differ in too many ways for langevin.start = "boltzmann": use '
                '"gaussian", and hold the loading until the chain has settled'
            )
        sample = sample_coupled if system.coupling else sample_boltzmann
        return sample(typed, control, paths, generator)
    if start != "gaussian":
        raise InputError('start is "gaussian", or "boltzmann" without a mean and a covariance')
    centre, spread = GaussianChain(system, end).start(mean, covariance, definite=False)
    values, vectors = np.linalg.eigh(spread)
    root = (vectors * np.sqrt(np.abs(values))) @ vectors.T  # unlike the vectors, this is unique
    return centre + generator.standard_normal((paths, system.masses)) @ root


def checked_positions(system: SpringChain, positions: ArrayLike) -> Array:
    """`positions` as a row of the free masses for each path."""
    rows = np.array(positions, float, ndmin=2)
    if rows.shape[1:] != (system.masses,) or not rows.size or not np.isfinite(rows).all():
        raise InputError(f"positions needs {system.masses} finite values for each path")
    return rows
