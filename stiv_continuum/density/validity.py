"""When it matters that the density closure fixes the length only on average."""

from discrete_ref.coupled.wall import Coexistence
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.system import SpringChain
from stiv_continuum.density.mobility import well_compliances

MOST_UNLOADING = 10.0  # up to this ξ, the survey of models finds the lost work within 25%
FEW_HOPS = 0.1  # springs that switched, on average
HOPS_MATTER = 0.2  # of the lost work: if the rest is drag, no error in the hops can show


def unloading(system: SpringChain) -> float:
    """ξ = βΔ²/C for the largest step Δ of any type. C is the compliance of chain and device."""
    found = [0.0]
    for potential in (p for p in system.types if p.bistable and not system.device.holds_force):
        phases = Coexistence.of(potential)
        compliance = system.isotension().counts @ well_compliances(system, phases.tension)
        found.append(system.beta * phases.step**2 / compliance)
    return float(max(found))


def doubts(system: SpringChain, lost: float, viscous: float, hops: float) -> list[Note]:
    """For a run that `lost` this much work, and in which `hops` springs switched."""
    if hops < FEW_HOPS or lost - viscous < HOPS_MATTER * lost:
        return []
    if (xi := unloading(system)) <= MOST_UNLOADING:
        return []
    return [
        doubt(
            Code.HOP_UNLOADS,
            f"One hop unloads this chain noticeably (ξ = {xi:.3g}, over {MOST_UNLOADING:g}), but "
            "the density model fixes the length only on average. It has no sawtooth, and its lost "
            'work can be far off. Use model = "jumps", or "langevin" for a fast pull.',
        )
    ]
