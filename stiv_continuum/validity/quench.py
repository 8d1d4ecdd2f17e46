"""Whether a Gaussian has spread over both wells, where a real chain would separate into domains."""

import numpy as np

from discrete_ref.coupled.wall import Coexistence
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.results.stored import StoredResult

COVERS = 0.25  # of the step: with this spread, both wells are within two of it from the middle
WIDER = 3.0  # than the variance in a well. A barrier under about 1.5 kT parts no phases
MIXED = 0.2  # the least share of either phase in a spring
UNIFORM = 0.25  # of the step, for the range of the mean strain
MUCH_OF_CHAIN, MUCH_OF_RUN = 0.5, 0.05  # less than these is a spring on its way over the barrier


def quench_notes(system: SpringChain, result: StoredResult) -> list[Note]:
    """For a Gaussian run of `system`, in per-spring units."""
    unit, kinds = result.strain_unit / system.springs, system.type_at(result.points)
    strain, variance = unit * result.fields["strain"], unit**2 * result.fields["strain_variance"]
    mixed = np.abs(result.fields["phase_fraction"] - 0.5) < 0.5 - MIXED
    shares, time = np.zeros(len(strain)), result["time"]
    for kind, potential in enumerate(system.types):
        if not (potential.bistable and mixed[:, kinds == kind].any()):
            continue
        phases = Coexistence.of(potential)
        in_a_well = potential.balanced_variance(
            phases.strain[[0, -1]], 1 / system.beta, coupling=system.coupling
        )
        least = max((COVERS * phases.step) ** 2, WIDER * in_a_well.min())
        spread = mixed & (variance > least) & (kinds == kind)
        highest = np.where(spread, strain, -np.inf).max(axis=1)
        lowest = np.where(spread, strain, np.inf).min(axis=1)
        shares += np.where(highest - lowest < UNIFORM * phases.step, spread @ result.weights, 0.0)
    quenched = (shares >= MUCH_OF_CHAIN) & (shares * system.springs > 1.5)
    if np.diff(time) @ quenched[1:] <= MUCH_OF_RUN * time[-1]:
        return []
    return [
        doubt(
            Code.UNSEPARATED,
            f"From time {time[quenched][0]:.3g}, the mean is uniform while the variance covers "
            "both wells. A real chain separates into domains there, so this Gaussian does not "
            "describe its state, its energy or its entropy.",
        )
    ]
