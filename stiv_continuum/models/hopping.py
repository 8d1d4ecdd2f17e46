"""Whether thermal hopping, which a Gaussian cannot do, would change a result.

First a bound: by Kramers' law, how much lower would the switching force have to be for even one
spring to hop in the whole run? That settles cold pulls at no cost. Otherwise the density model
repeats the pull, coarsely, and the two lost works are compared.
"""

import math
from typing import NamedTuple

import numpy as np

from discrete_ref.errors import InputError, RunError
from discrete_ref.potentials.base import Potential
from discrete_ref.system import SpringChain
from stiv_continuum.case.schema import Density
from stiv_continuum.results.stored import StoredResult

NEGLIGIBLE = 0.1  # of the lost work, by the bound
NOTICEABLE = 0.12  # of the lost work, against the density model
# That model is up to about 3/N above Langevin, and a Gaussian that is 25% above must be caught.
WRONG, OWN_ERROR = 0.25, 3.2
CELLS, MOST_EFFORT = 16, 60_000_000
COARSE = Density(tolerance=5e-4, resolution=1.5)


class Estimate(NamedTuple):
    """What a pull came to."""

    work: float
    lost: float
    switched: float
    """The final phase fraction."""
    viscous: float = math.nan


def check_hopping(system: SpringChain, result: StoredResult) -> tuple[bool | None, list[str]]:
    """`hopping_matters` and its warning, for a finished run of `system`, in per-spring units."""
    noise_length = result.summary.get("noise_length", 1 / system.springs)
    if not system.bistable:
        return False, []
    if not math.isclose(noise_length * system.springs, 1):
        return None, []  # this is not a chain's temperature, so there is nothing to compare with
    lost = result["heat"][-1] + result["entropy"][-1] - result["entropy"][0]
    switched = float(result.weights @ result.fields["phase_fraction"][-1])
    gaussian = Estimate(result["work"][-1], lost if math.isfinite(lost) else math.nan, switched)
    bound = _excess_bound(system, result)
    if bound <= NEGLIGIBLE * (lost if math.isfinite(lost) else _viscous_loss(result)):
        return False, []
    hopping = _with_hopping(system, result)
    advice = 'Use model = "density"' + (
        ', or "langevin" for so few springs' * (system.springs < CELLS)
    )
    if hopping is None:
        return True, [
            "Thermal hopping, which this model leaves out, can change the lost work by over "
            f"{NEGLIGIBLE:.0%} here, by Kramers' law. A run to size it was too long. {advice}."
        ]
    if not math.isfinite(lost):
        gaussian = gaussian._replace(lost=hopping.lost + gaussian.work - hopping.work)
    noise = 20 * COARSE.tolerance * system.springs / system.beta
    most = min(NOTICEABLE, WRONG - OWN_ERROR / max(system.springs, CELLS))
    excess, scale = gaussian.lost - hopping.lost, abs(hopping.lost)
    differs = not -NOTICEABLE * scale - noise <= excess <= most * scale + noise
    # With few springs the density model has too much hysteresis of its own to clear a result.
    unsure = system.springs < CELLS and bound < math.inf and hopping.viscous < lost / 2
    if not (differs or unsure or abs(gaussian.switched - hopping.switched) > 2 * NOTICEABLE):
        return False, []
    size = (
        f"it loses {gaussian.lost:.3g} of work and ends with {gaussian.switched:z.0%} of the "
        f"springs switched, where a coarse run with hopping gives {hopping.lost:.2g} and "
        f"{hopping.switched:z.0%}"
    )
    if unsure and gaussian.lost < hopping.lost + NOTICEABLE * abs(hopping.lost):
        size = f"it loses {lost:.3g} of work, and up to {min(bound, lost):.2g} of that may be false"
    return True, [f"Thermal hopping matters here, and this model leaves it out: {size}. {advice}."]


def _viscous_loss(result: StoredResult) -> float:
    return float(np.nan_to_num(result["viscous_loss"][-1]))


def _excess_bound(system: SpringChain, result: StoredResult) -> float:
    """The most work that hopping could save; ∞ if it could do more than lower a front's force."""
    kinds, end, total = system.type_at(result.points), float(result["time"][-1]), 0.0
    for kind, potential in enumerate(system.types):
        own = kinds == kind
        if not potential.bistable or not own.any():
            continue
        fraction, stress = (result.fields[name][:, own] for name in ("phase_fraction", "stress"))
        changes = np.diff(fraction @ result.weights[own]) * system.springs
        for sign, waiting in ((1, fraction < 0.5), (-1, fraction > 0.5)):
            hop, threshold, jump = _switching_forces(system, potential, end, sign)
            exposed, switches = waiting & (sign * stress > hop), np.maximum(sign * changes, 0).sum()
            # The end of a chain at a set length takes the load off the rest; a device need not.
            stranded = exposed.any() and (
                switches < 0.5 or (system.device.links and exposed[-1].any())
            )
            if stranded or math.isnan(threshold):
                return math.inf
            total += switches * max(threshold - hop, 0.0) * jump
    return total


def _switching_forces(
    system: SpringChain, potential: Potential, end: float, sign: int
) -> tuple[float, float, float]:
    """The force of the first hop, that at which a Gaussian leaves its well, and the strain gained.

    Forces are counted in the direction `sign`. The second is NaN if the Gaussian has no hysteresis.
    """
    low, high = potential.span
    z = np.linspace(low - potential.width, high + potential.width, 1501)[::sign]
    force, spacing = sign * potential.force(z), abs(z[1] - z[0])
    climb = force[: np.argmax(np.maximum.accumulate(force) - force)]
    tensions = np.linspace(climb.min(initial=force[0]), climb.max(initial=force[0]), 200)
    barriers = system.beta * spacing * np.maximum(climb - tensions[:, None], 0).sum(axis=1)
    attempts = system.springs * end * potential.stiffest(*potential.span) / system.drag
    hop = float(np.interp(math.log1p(attempts), barriers[::-1], tensions[::-1]))
    stress = sign * potential.averages(z, potential.balanced_variance(z, 1 / system.beta)).stress
    drop = np.maximum.accumulate(stress) - stress
    if drop.max() <= 0:
        return hop, math.nan, 0.0
    top = int(np.argmax(stress[: np.argmax(drop)]))
    beyond = np.count_nonzero(stress[top:] <= stress[top])
    return hop, float(stress[top]), spacing * beyond


def _with_hopping(system: SpringChain, result: StoredResult) -> Estimate | None:
    """The same pull from the same Gaussians, by the density model. None if that takes too long."""
    from stiv_continuum.density.simulation import DensitySimulation
    from stiv_continuum.density.start import normal

    count, end = system.springs, float(result["time"][-1])
    changes = (np.flatnonzero(np.diff(system.sequence)) + 1) / system.sequence.size
    vertices = np.union1d(np.rint(np.linspace(0, count, CELLS + 1)) / count, changes)
    factor, first = result.strain_unit / count, {k: v[0] for k, v in result.fields.items()}
    moments = first["strain"] * factor, first["strain_variance"] * factor**2
    try:
        start = normal(result.points, *moments, float(first["stress"][-1]))
        simulation = DensitySimulation(system, end, vertices, start, COARSE)
        before = simulation.observe().scalars
        while simulation.time < end:
            simulation.advance(end)
            if simulation.effort > MOST_EFFORT:
                return None
    except (InputError, RunError):
        return None
    after, fields = simulation.observe()
    lost = after["heat"] + after["entropy"] - before["entropy"]
    switched = float(simulation.grid.weights @ fields["phase_fraction"])
    return Estimate(after["work"], lost, switched, after["viscous_loss"])
