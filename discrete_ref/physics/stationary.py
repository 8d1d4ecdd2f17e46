"""The Gaussian state at rest, with one tension throughout."""

from collections.abc import Sequence

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from discrete_ref.potentials.base import Potential
from discrete_ref.potentials.stack import mixed_balance, mixed_derivatives
from discrete_ref.system import SpringChain


def first_guess(system: SpringChain, control: float, well: int = 0) -> Array:
    """A strain for each of `system.laws`: in `well`, or where the true equilibrium mostly is."""
    if system.plain:
        guess = np.array([control / system.springs])
    else:
        springs = system.isotension(well)
        tension = system.equilibrium_tension(control, springs)
        first, second = (system.isotension(side).at(tension).strain for side in (1, 2))
        guess = np.where(springs.at(tension).phase_fraction > 0.5, second, first)
    return np.r_[guess, [0.0] * system.device.holds_force]


def require_well(system: SpringChain, kinds: np.ndarray, strain: Array, well: int) -> None:
    """Refuse a start that was asked for in one well, and has come to rest in the other."""
    for kind, potential in enumerate(system.types if well else ()):
        if (
            potential.bistable
            and ((strain[kinds == kind] > potential.barrier) != (well == 2)).any()
        ):
            raise InputError(
                f"initial.well is {well}, but no spring rests in that well at the loading's start, "
                f"{system.loading(0.0):g}: start the loading where one does"
            )


def uniform_stress(
    system: SpringChain,
    control: float,
    elements: tuple[np.ndarray, Array, Array],
    thermal: float,
    well: int = 0,
) -> tuple[Array, Array]:
    """ε and k = ⟨u″⟩ of `elements`, given as their kinds, their weights W, and `own`.

    Their variances obey Ek = own − thermal/(k ΣW/k), the diagonal of DΣDᵀ for Σ = thermal·(DᵀWkD)⁻¹
    when `own` is thermal/W. A prescribed force leaves out the second term.
    """
    held = system.device.holds_force
    count = elements[0].size - held
    kinds, weights, own = elements[0][:count], elements[1][:count], elements[2][:count]
    # Equal elements are solved as one, or round-off would choose which of them change phase.
    alike = np.c_[kinds, weights / weights.max(), own / (own.max() or 1.0)].round(9)
    _, firsts, group = np.unique(alike, axis=0, return_index=True, return_inverse=True)
    kinds, weights, own = kinds[firsts], np.bincount(group.ravel(), weights), own[firsts]
    strain, stiffness = first_guess(system, control, well)[kinds], np.ones(kinds.size)
    if not system.plain:
        stiffness = _balanced(system.laws, kinds, strain, own)[1][2]
    for _ in range(2000):
        if not stiffness.all() and not held:
            break  # it is lost in round-off
        shared = 0.0 if held else thermal / (stiffness * np.sum(weights / stiffness))
        if (own - shared < -1e-9 * own.max()).any():
            break  # only its neighbours could hold that spring
        variance, derivatives = _balanced(system.laws, kinds, strain, own - shared)
        previous, (_, stress, stiffness, third, fourth) = stiffness, derivatives
        tangent = stiffness - variance * third**2 / (2 * stiffness + variance * fourth)
        compliance = 1 / np.abs(tangent)  # so that every step lowers the free energy
        gap = control - weights @ strain + weights @ (stress * compliance)
        change = ((control if held else gap / (weights @ compliance)) - stress) * compliance
        spread = np.sqrt(variance)
        settled = np.abs(change) <= 1e-12 * (spread + np.abs(strain) + np.abs(stress * compliance))
        if settled.all() and np.allclose(stiffness, previous, rtol=1e-11, atol=0):
            require_well(system, kinds, strain, well)
            slack, group = [-(weights @ strain)] * held, group.ravel()
            return np.r_[strain[group], slack], np.r_[stiffness[group], [0.0] * held]
        widths = np.array([law.width / 100 for law in system.laws])[kinds] * (not system.plain)
        strain = strain + change / max(1.0, np.abs(change / np.maximum(spread, widths)).max())
    raise InputError(
        f"no single-phase equilibrium was found at the loading's start, {control:g}: start it "
        "inside one well, or give initial.mean and initial.covariance"
    )


def _balanced(
    laws: Sequence[Potential], kinds: np.ndarray, strain: Array, thermal: Array
) -> tuple[Array, Array]:
    variance = mixed_balance(laws, kinds, strain, thermal, np.zeros(kinds.size))
    return variance, mixed_derivatives(laws, kinds, strain, variance)
