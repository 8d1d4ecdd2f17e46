"""All that the paths share: the tables, and which springs hop alike."""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.compiled.records import record_type
from discrete_ref.coupled.ridge import Ridge
from discrete_ref.errors import InputError
from discrete_ref.jumps.barriers import Barriers, width
from discrete_ref.jumps.bonds import Bonds
from discrete_ref.jumps.mobility import Mobility
from discrete_ref.jumps.wells import Wells, least_compliances, reference_tension
from discrete_ref.physics.exchange import has_several_barriers
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain

GROUP = record_type([("own", int), ("behind", int), ("ahead", int)])
"""The species of a spring and of its neighbours. Springs of one group have one rate of hopping."""
MOST_ENERGY = 1e12  # in kT. Its round-off is then 1e-4 kT, to which the tables are made
BINS = 512  # of the switching forces


class Landscape(NamedTuple):
    """A chain in per-spring units."""

    beta: float
    holds_force: bool
    coupled: bool
    has_linker: bool
    wells: Wells
    bonds: Bonds
    barriers: Barriers
    mobility: Mobility
    groups: np.ndarray
    first_group: np.ndarray
    """Of each spring: its group while it and its neighbours are in phase 1."""
    cells: np.ndarray
    """The cell of each spring."""
    log_spreads: Array
    """log √(2π·variance) of each species at its transition force."""
    least_force: float
    bin_width: float
    """Of the histogram of switching forces, which starts at `least_force`."""
    log_slowing: float = 0.0
    """Taken from the logarithm of every rate, for a trial run that counts the hops."""

    @classmethod
    def of(cls, system: SpringChain, end: float, vertices: Array) -> "Landscape":
        """For a run up to the time `end`, on cells that each hold springs of one type."""
        if not system.bistable:
            raise InputError('no spring has two wells to hop between: use model = "continuum"')
        _require_resolved_heat(system)
        require_two_wells(system)
        ridges = [Ridge.of(p) if p.bistable else None for p in system.types]
        beta, reference = system.beta, reference_tension(ridges)
        low, high = _tensions(system, end, reference)
        wells = Wells.of(system, ridges, np.array([1.5 * low - 0.5 * high, 1.5 * high - 0.5 * low]))
        own = np.repeat([ridge.phases.tension if ridge else reference for ridge in ridges], 2)
        _, lengths, compliances = (values.diagonal() for values in wells.at(own))
        # A well that is under 1 kT deep can stall even at its own transition force.
        compliances = np.maximum(compliances, least_compliances(system, ridges)[:-1])
        lengths = lengths + (reference - own) * compliances
        curvatures = [
            barrier_curvature(system.types[kind], beta, ridge)
            for kind, ridge in enumerate(ridges)
            if ridge
        ]
        spinodals = np.array([p.spinodal for p in system.types if p.bistable])
        groups, first_group = _groups(system)
        edges = np.rint(vertices * system.springs).astype(int)
        return cls(
            beta=beta,
            holds_force=system.device.holds_force,
            coupled=system.coupling > 0,
            has_linker=system.device.linker is not None,
            wells=wells,
            bonds=Bonds.of(system.coupling, beta, reference, spinodals, lengths, compliances),
            barriers=Barriers.of(system, ridges),
            mobility=Mobility.of(system, reference, float(np.median(curvatures)), 1 / compliances),
            groups=groups,
            first_group=first_group,
            cells=np.repeat(np.arange(edges.size - 1), np.diff(edges)),
            log_spreads=np.log(math.tau * compliances / beta) / 2,
            least_force=low,
            bin_width=(high - low) / BINS,
        )


def barrier_curvature(potential: Potential, beta: float, ridge: Ridge) -> float:
    """k_b = 2π/βb² of a lone spring at its transition force."""
    tension = np.array([ridge.phases.tension])
    found = width(potential, beta, ridge.top(tension), tension, 0.0)
    return math.tau / (beta * float(found[0]) ** 2)


def require_two_wells(system: SpringChain) -> None:
    """A spring's state is one of two."""
    if has_several_barriers(system):
        raise InputError(
            'the potential has more than two wells, and model = "jumps" would cross all barriers '
            'but one for free: use model = "auto"'
        )


def _require_resolved_heat(system: SpringChain) -> None:
    energy = (
        max(np.abs(each.energy([*each.span, each.barrier])).max() for each in system.types)
        * system.beta
    )
    if energy > MOST_ENERGY:
        raise InputError(
            f"a spring's energy reaches {energy:.1e} kT, so a rate of hopping is lost in "
            "its round-off: check the units of the potential and of the bath"
        )


def _tensions(system: SpringChain, end: float, reference: float) -> tuple[float, float]:
    """The least and the greatest that a path is likely to meet."""
    reach = system.loading.reach(end)
    found = [*system.equilibrium_tension([reach.low, reach.high], system.isotension())]
    for potential in (potential for potential in system.types if potential.bistable):
        found += [reference + sign / (system.beta * potential.width) for sign in (-1, 1)]
        if not system.device.holds_force:
            found += potential.spinodal
    return float(min(found)), float(max(found))


def _groups(system: SpringChain) -> tuple[np.ndarray, np.ndarray]:
    """A spring's group is its first one, plus its phase, plus 2 and 4 times its neighbours'."""
    species, nobody = 2 * system.kinds[: system.springs], 2 * len(system.types)
    behind, ahead, variants = np.full(species.size, nobody), np.full(species.size, nobody), 2
    if system.coupling:
        behind[1:], ahead[:-1], variants = species[:-1], species[1:], 8
    shape = (nobody + 1,) * 3
    codes = np.ravel_multi_index((species, behind, ahead), shape)
    distinct, context = np.unique(codes, return_inverse=True)
    groups = np.zeros((distinct.size, variants), GROUP)
    for bit, first in enumerate(np.unravel_index(distinct, shape)):
        phases = np.arange(variants) >> bit & 1
        groups[("own", "behind", "ahead")[bit]] = np.minimum(first[:, None] + phases, nobody)
    return groups.ravel(), variants * context
