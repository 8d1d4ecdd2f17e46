"""The densities at time 0."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import scipy

from discrete_ref.arrays import Array, nearest
from discrete_ref.energy.ladder import MEAN_PHASE
from discrete_ref.errors import InputError
from discrete_ref.system import SpringChain
from stiv_continuum.density.grid import point_weights, share_beyond


class Start(NamedTuple):
    """Densities but for a common tilt exp(βqz), which gives the chain the loading's length."""

    log_density: Callable[[Array, Array], Array]
    """From the cells' centres and the strains z, a row per cell. Its constant is free."""
    tension: float
    """That of the links when q = 0."""
    strains: Array = np.empty(0)
    """Strains that the grid must reach."""


def _exponents(system: SpringChain, x: Array, z: Array, tension: Array | float) -> Array:
    energy = np.array([potential.energy(z) for potential in system.types])[system.type_at(x)]
    return -system.beta * (energy - np.reshape(tension, (-1, 1)) * z)


def boltzmann(system: SpringChain, well: int = 0) -> Start:
    """Equilibrium, or equilibrium among the strains of that `well`."""
    control, count = system.loading(0.0), len(system.types)
    edges = system.well_edges(well) if well else np.full((count, 2), [-np.inf, np.inf])
    low, high = system.springs * edges[system.sequence].mean(axis=0)
    if not (system.device.links or low < control < high):
        raise InputError(
            f"initial.well is {well}, but the loading starts at {control:g}, and the springs leave "
            f"that well at {np.clip(control, low, high):g}: start it inside the well"
        )
    springs = system.in_well(well)
    tension = float(system.equilibrium_tension(control, springs))

    def log_density(x: Array, z: Array) -> Array:
        # The point on a barrier stands for strains on both sides of it.
        first, last = edges[system.type_at(x)].T[:, :, None]
        share = share_beyond(z, first) - share_beyond(z, last)
        logs = np.log(share, out=np.full(share.shape, -np.inf), where=share > 0)
        return _exponents(system, x, z, tension) + logs

    return Start(log_density, tension, springs.at(tension).strain[:count])


def normal(points: Array, strain: Array, variance: Array, tension: float) -> Start:
    """Gaussians, with these moments at `points` along the chain."""

    def log_density(x: Array, z: Array) -> Array:
        own = nearest(points, x)
        narrowest = np.interp(strain[own], z, point_weights(z)) ** 2
        spread = np.maximum(variance[own], narrowest)
        return -((z - strain[own, None]) ** 2) / (2 * spread[:, None])

    return Start(log_density, tension, strain)


def by_shares(
    system: SpringChain, points: Array, fields: dict[str, Array], tension: float
) -> Start:
    """Each well, or without MEAN_PHASE each phase, in equilibrium at the local stress."""

    def log_density(x: Array, z: Array) -> Array:
        own = {name: values[nearest(points, x)] for name, values in fields.items()}
        exponents = _exponents(system, x, z, own["stress"]) + np.log(point_weights(z))
        barriers, beyond = system.barriers_at(x)[None], own["phase_fraction"][None]
        if MEAN_PHASE in own and (ladder := system.ladder(x)):
            barriers = barriers + ladder.offsets
            beyond = ladder.shares_beyond(own[MEAN_PHASE], own["phase_fraction"])
        shares = np.maximum(-np.diff(beyond, axis=0, prepend=1.0, append=0.0), 1e-300)
        wells, found = (z > barriers[:, :, None]).sum(axis=0), np.empty(exponents.shape)
        for well, share in enumerate(shares):
            within = scipy.special.log_softmax(np.where(wells == well, exponents, -1e300), 1)
            np.copyto(found, within + np.log(share)[:, None], where=wells == well)
        return found - np.log(point_weights(z))

    return Start(log_density, tension, fields["strain"])


def stored(
    system: SpringChain, points: Array, strains: Array, density: Array, tension: float
) -> Start:
    """Densities on another grid. log ρ + βu is nearly straight, so that is interpolated."""

    def log_density(x: Array, z: Array) -> Array:
        rows = np.log(np.maximum(density[nearest(points, x)], 1e-300))
        rows -= _exponents(system, x, strains, 0.0)
        excess = np.array([np.interp(z, strains, row, -np.inf, -np.inf) for row in rows])
        return excess + _exponents(system, x, z, 0.0)

    return Start(log_density, tension, strains[(density > 1e-14 * density.max()).any(axis=0)])


def tilted(
    system: SpringChain, start: Start, x: Array, counts: Array, z: Array
) -> tuple[Array, float]:
    """The probabilities, a row per cell, and the links' tension."""
    exponents, control = start.log_density(x, z) + np.log(point_weights(z)), system.loading(0.0)
    if system.device.holds_force:
        return scipy.special.softmax(exponents, axis=1), control
    springs, centred = system.isotension(), system.beta * (z - z.mean())

    def excess(tilt: float) -> float:
        links = springs.at(start.tension + tilt).strain[len(system.types) :].sum()
        return (
            counts @ scipy.special.softmax(exponents + tilt * centred, axis=1) @ z + links - control
        )

    for bound in 4.0 ** np.arange(-6, 14) / np.ptp(centred):
        if excess(-bound) < 0 < excess(bound):
            tilt = scipy.optimize.brentq(excess, -bound, bound, xtol=1e-14 / np.ptp(centred))
            return scipy.special.softmax(exponents + tilt * centred, axis=1), start.tension + tilt
    raise InputError(
        f"the initial state cannot have the length {control:g} at which the loading starts: start "
        "the loading elsewhere, or change [initial]"
    )
