"""A short coupled chain at a set length, by a transfer matrix that carries the length so far.

Every term is positive, so it serves where the transform loses its digits. The lattice is shifted
for each set length, so that the springs' lengths can add up to it.
"""

import math

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.equilibrium import lattices
from discrete_ref.equilibrium.lattices import Ranges, Totals
from discrete_ref.equilibrium.springs import Springs

EASY = 1e8  # products for one length, which take some hundredths of a second
LEAST = 1e-150  # smaller weights are dropped, so that no product underflows, which is slow
TRUSTED = 1e-130  # the least chance of the set length for which those do not matter


class Transfer:
    """For lengths at which the tension stays between `least` and `greatest`.

    Attributes:
        effort: about the number of products that one length takes.
    """

    def __init__(self, springs: Springs, least: float, greatest: float) -> None:
        self._system = system = springs.system
        self._sizes = np.array([sum(count for _, count in runs) for runs in springs.groups])
        self._ranges = ranges = Ranges.between(system, least, greatest)
        types = len(system.types)
        spread = min(ranges.spread[:types].min(), np.linalg.norm(ranges.spread[types:]) or math.inf)
        self._low = ranges.low[:types].min()
        reach = (ranges.high[:types].max() - self._low) / spread
        points = (EASY / system.springs**2) ** (1 / 3) / reach
        points = np.clip(points, lattices.FEWEST_POINTS, lattices.MOST_POINTS)
        self._spacing, self._count = spread / points, math.ceil(reach * points) + 2
        self.effort = float(system.springs**2 * self._count**3)

    def totals(self, control: float, tension: float) -> Totals | None:
        """`tension` is near the force. None if this length is too unlikely to be found."""
        system, spacing, springs = self._system, self._spacing, self._system.springs
        first = self._low + (control - springs * self._low) % spacing / springs
        z = first + spacing * np.arange(self._count)
        energies = np.array([potential.energy(z) for potential in system.types])
        exponents = -system.beta * (energies - tension * z)
        peaks, kinds = exponents.max(axis=1), system.kinds[:springs]
        weights = _flushed(np.exp(exponents - peaks[:, None]))[kinds, :, None]
        bond_energies = system.coupling / 2 * (z[:, None] - z) ** 2
        bonds = _flushed(np.exp(-system.beta * bond_energies))

        states, log_scale = _forward(weights, bonds)
        lengths = springs * first + spacing * np.arange(states[-1].shape[1])
        link_logs, link_energies = self._links(control - lengths, tension)
        ends = np.exp(link_logs - link_logs.max())
        by_length = states[-1].sum(axis=0) * ends
        if not by_length.sum() > TRUSTED:
            return None
        chances, energy = _backward(states, ends, weights, bonds, bond_energies)
        energy += np.sum(chances * energies[kinds]) + by_length @ link_energies / by_length.sum()
        log_partition = log_scale + peaks[kinds].sum() + springs * math.log(spacing)
        log_partition += link_logs.max() + math.log(by_length.sum())
        forces = np.array([lattices.sampled_force(each, z, spacing) for each in system.types])
        beyond = np.array([lattices.share_beyond(each, z, spacing) for each in system.types])
        strain = self._by_group(chances @ z)
        return Totals(
            force=float(np.sum(chances * forces[kinds])) / springs,  # the bonds' forces cancel
            log_partition=log_partition - system.beta * tension * control,
            energy=energy,
            strain=strain,
            variance=self._by_group(chances @ z**2) - strain**2,
            phase_fraction=self._by_group(np.sum(chances * beyond[kinds], axis=1)),
        )

    def _by_group(self, of_springs: Array) -> Array:
        groups = np.repeat(np.arange(self._sizes.size), self._sizes)
        return np.bincount(groups, of_springs, self._sizes.size) / self._sizes

    def _links(self, lengths: Array, tension: float) -> tuple[Array, Array]:
        """The log weight, tilted by `tension`, and the mean energy of links with these lengths."""
        system, ranges, types = self._system, self._ranges, len(self._system.types)
        links, tilt = system.device.elastic_links, system.beta * tension * lengths
        if not links:
            fits = np.abs(lengths) < self._spacing / 2
            return np.where(fits, -math.log(self._spacing), -np.inf), np.zeros(lengths.size)
        if len(links) == 1:
            energies = links[0].energy(lengths)
            return tilt - system.beta * energies, energies
        narrow = int(ranges.spread[types:].argmin())
        spacing = ranges.spread[types + narrow] / lattices.FEWEST_POINTS
        own = np.arange(ranges.low[types + narrow], ranges.high[types + narrow], spacing)
        energies = links[narrow].energy(own) + links[1 - narrow].energy(lengths[:, None] - own)
        logs = scipy.special.logsumexp(-system.beta * energies, axis=1)
        mean = np.sum(energies * np.exp(-system.beta * energies - logs[:, None]), axis=1)
        return logs + tilt + math.log(spacing), mean


def _forward(weights: Array, bonds: Array) -> tuple[list[Array], float]:
    """For each spring, the weight by its own length and by the length so far, and their scale."""
    states, log_scale, incoming = [], 0.0, np.ones((len(bonds), 1))
    for own in weights:
        state = _sheared(own * incoming)
        log_scale += math.log(largest := max(state.max(), LEAST**2))
        states.append(_flushed(state / largest))
        incoming = _flushed(bonds @ states[-1])
    return states, log_scale


def _backward(
    states: list[Array], ends: Array, weights: Array, bonds: Array, bond_energies: Array
) -> tuple[Array, float]:
    """A row for each spring with the chances of its lengths, and the bonds' mean energy."""
    ahead, energy = np.broadcast_to(_flushed(ends), states[-1].shape), 0.0
    chances = np.empty((len(states), len(bonds)))
    chances[-1] = states[-1] @ ends
    for spring in range(len(states) - 2, -1, -1):
        outgoing = _unsheared(weights[spring + 1] * ahead)
        outgoing = _flushed(outgoing / outgoing.max())
        pairs = bonds * (states[spring] @ outgoing.T)
        chances[spring] = pairs.sum(axis=1)
        energy += np.sum(pairs * bond_energies) / pairs.sum()
        ahead = _flushed(bonds @ outgoing)
    return chances / chances.sum(axis=1, keepdims=True), energy


def _flushed(values: Array) -> Array:
    return np.where(values < LEAST, 0.0, values)


def _sheared(matrix: Array) -> Array:
    """Row i moved i places to the right, with zeros around it."""
    rows, columns = matrix.shape
    return np.pad(matrix, ((0, 0), (0, rows))).ravel()[:-rows].reshape(rows, rows + columns - 1)


def _unsheared(matrix: Array) -> Array:
    """The inverse of `_sheared`."""
    rows = len(matrix)
    return np.pad(matrix.ravel(), (0, rows)).reshape(rows, -1)[:, :-rows]
