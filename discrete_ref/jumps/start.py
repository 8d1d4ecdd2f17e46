"""The patterns at time 0."""

import math

import numpy as np
import scipy

from discrete_ref.arrays import Array
from discrete_ref.compiled import kernel
from discrete_ref.jumps.bonds import within_window
from discrete_ref.jumps.landscape import Landscape
from discrete_ref.jumps.patterns import Paths, arrange, flip, uniform
from discrete_ref.jumps.rates import settle
from discrete_ref.system import SpringChain

# Metropolis sweeps that turn patterns drawn at a set tension into those at a set length. The two
# differ by a few springs whatever the length, so a long chain needs fewer sweeps.
SWEEPS, LONG_CHAIN = 60, 1000


def draw_equilibrium(system: SpringChain, land: Landscape, paths: Paths) -> None:
    """Set the phases from the Boltzmann distribution, and arrange them."""
    control = system.loading(0.0)
    tension = float(system.equilibrium_tension(control, system.isotension()))
    species = 2 * system.kinds[: system.springs]
    own = land.beta * land.wells.at(np.array([tension]))[0, 0]
    own[1:-1:2][[not potential.bistable for potential in system.types]] = np.inf
    x, inside = tension - land.bonds.reference, within_window(land.bonds, tension)
    pairs = land.beta * land.bonds.pairs @ [1.0, x, inside * (2 * x - inside)]
    log_odds = np.empty((system.springs, 2))
    _condition(species, own, pairs, log_odds)
    chances = scipy.special.expit(log_odds)
    _draw(paths, chances)
    arrange(land, paths)
    mixed = np.ptp(paths.phases) > 0 or system.springs < LONG_CHAIN
    if mixed and not land.holds_force:
        trials = min(SWEEPS * system.springs, SWEEPS * LONG_CHAIN + system.springs)
        _shuffle(land, paths, control, trials)


def draw_independently(land: Landscape, paths: Paths, chances: Array) -> None:
    """Put each spring in phase 2 with its chance, and arrange them."""
    chances = np.where(land.mobility.factors > 0, chances, 0.0)
    _draw(paths, np.c_[chances, chances])
    arrange(land, paths)


@kernel
def _condition(species: np.ndarray, own: Array, pairs: Array, log_odds: Array) -> None:
    """The odds of phase 2 for each spring, given the phase of the one behind it. Energies in kT."""
    beyond = 0.0  # what phase 2 of this spring costs the springs ahead
    for spring in range(species.size - 1, -1, -1):
        first = species[spring]
        cost, beyond = own[first + 1] - own[first] + beyond, 0.0
        for phase in range(2):
            behind = species[spring - 1] + phase if spring else len(pairs) - 1
            odds = log_odds[spring, phase] = pairs[behind, first] - pairs[behind, first + 1] - cost
            energy = pairs[behind, first] - max(odds, 0.0) - math.log1p(math.exp(-abs(odds)))
            beyond += energy if phase else -energy


@kernel
def _draw(paths: Paths, chances: Array) -> None:
    for path in range(paths.ledger.size):
        phase = 0
        for spring in range(len(chances)):
            phase = 1 if uniform(paths.streams, path) < chances[spring, phase] else 0
            paths.phases[path, spring] = phase


@kernel
def _shuffle(land: Landscape, paths: Paths, control: float, trials: int) -> None:
    for path in range(paths.ledger.size):
        ledger = paths.ledger[path]
        settle(land, paths, path, control)
        for trial in range(trials):
            first = int(land.cells.size * uniform(paths.streams, path))
            second = int(land.cells.size * uniform(paths.streams, path))
            # A stiff chain changes its pattern only by two flips at once.
            paired = trial % 2 == 1 and land.mobility.factors[second] > 0
            if not land.mobility.factors[first]:
                continue
            tension, before = ledger.tension, ledger.free_energy
            flip(land, paths, path, first)
            if paired:
                flip(land, paths, path, second)
            settle(land, paths, path, control)
            rise = land.beta * (ledger.free_energy - before)
            if uniform(paths.streams, path) > 1 / (1 + math.exp(min(rise, 700.0))):
                flip(land, paths, path, first)
                if paired:
                    flip(land, paths, path, second)
                ledger.tension, ledger.free_energy = tension, before
