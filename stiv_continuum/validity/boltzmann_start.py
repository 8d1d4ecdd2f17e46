"""Whether a Gaussian's start at rest is the true equilibrium, which may mix the two phases."""

import math

import numpy as np
import scipy

from discrete_ref.coupled.wall import Coexistence, narrowest_wall
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.physics.exchange import barriers_of
from discrete_ref.system import SpringChain
from stiv_continuum.case.problem import Problem
from stiv_continuum.results.stored import StoredResult

MOST_MIXED = 0.04  # of the springs. The curve is then off by about as much of its range
PARTED = 3.0  # kT. Over a lower barrier the two phases are one wide well


def mixed_share(problem: Problem, system: SpringChain) -> float | None:
    """In phase 2 at the start, for `system` in per-spring units.

    None if the case decides that, or if the Gaussian can hold what a set length asks for.
    """
    is_at_rest = problem.case.initial.kind == "equilibrium" and not system.terms.substrate
    if not (is_at_rest and system.bistable):
        return None
    plain = system.frozen()
    if not plain.device.holds_force and (plain.coupling or not plain.device.links):
        lowest = min(Coexistence.of(each).excess.max() for each in barriers_of(plain))
        if plain.coupling or plain.beta * lowest < PARTED:  # a wall, or one wide Gaussian
            return None
    springs, bistable = plain.isotension(), [potential.bistable for potential in plain.types]
    tension = plain.equilibrium_tension(plain.loading(0.0), springs)
    shares = springs.at(tension).phase_fraction[: len(bistable)]
    if plain.device.holds_force and (wall := narrowest_wall(plain)):  # a domain switches as one
        domain = math.exp(min(plain.beta * wall.energy, math.log(plain.springs)))
        shares = scipy.special.expit(
            domain * scipy.special.logit(np.clip(shares, 1e-12, 1 - 1e-12))
        )
    counts = springs.counts[: len(bistable)][bistable]
    share = float(np.average(shares[bistable], weights=counts))
    return share if plain.device.links else round(share * counts.sum()) / counts.sum()


def metastable_notes(problem: Problem, system: SpringChain, result: StoredResult) -> list[Note]:
    """For a Gaussian run."""
    if (share := mixed_share(problem, system)) is None:
        return []
    bistable = np.array([potential.bistable for potential in system.types])
    weights = result.weights * bistable[system.type_at(result.points)]
    own = float(np.average(result.fields["phase_fraction"][0], weights=weights))
    if abs(own - share) <= MOST_MIXED:
        return []
    text = (
        f"In equilibrium at the loading's start, about {share:.0%} of the springs are in phase 2, "
        f'but this Gaussian starts with {own:.0%}. If you mean it to, set initial.kind = "well".'
    )
    return [doubt(Code.METASTABLE_START, text)]
