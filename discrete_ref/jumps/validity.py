"""Whether the assumptions of the jump model held. The limits come from the survey of models."""

import numpy as np

from discrete_ref.coupled.neighbours import neighbours_stiffness
from discrete_ref.coupled.wall import Coexistence
from discrete_ref.notes import Code, Note, doubt
from discrete_ref.physics.exchange import barriers_of
from discrete_ref.system import SpringChain

MOST_SHALLOW, MOST_HASTY, DEAREST_WALL = 0.2, 0.3, 0.8
MOST_DRAG = 0.07  # of the curve's range. The curve is then off by under half of that
# A pull that only just switches some springs is very sensitive to the force that reaches them.
FEW_HOPS, MOST_SWITCHED, SLIGHT_DRAG = (0.1, 12), 0.9, 2.5  # on a path; per spring; kT per hop


def wall_over_barrier(system: SpringChain) -> float:
    """The largest ratio of a sharp wall's energy to its barrier."""
    ratios = [0.0]
    for potential in barriers_of(system) if system.coupling else ():
        phases, kappa = Coexistence.of(potential), system.coupling
        # The samples can miss a very narrow well, and land on the barrier beside it.
        wells = np.abs(potential.derivatives(phases.strain[[0, -1]])[2])
        held = wells + neighbours_stiffness(wells, kappa)
        ratios.append(phases.step**2 / (2 * (1 / kappa + np.sum(1 / held))) / phases.excess.max())
    return max(ratios)


def figures(
    system: SpringChain, ledger: np.ndarray, viscous_loss: float, in_curve: float
) -> dict[str, float]:
    """The shares that `doubts` judges. Drag moves the curve by the share `in_curve`."""
    hops, lost = ledger["hops"].sum(), ledger["loss"].mean() + viscous_loss
    scale = max(lost, 0.1 / system.beta)  # a smaller loss than this is no loss
    return {
        "hops_per_path": hops / ledger.size,
        "shallow_hop_share": ledger["shallow_hops"].sum() / max(hops, 1),
        "hasty_loss_share": ledger["hasty_loss"].mean() / scale,
        "viscous_loss_share": viscous_loss / scale,
        "drag_per_spring": system.beta * viscous_loss / system.springs,
        "drag_in_curve": in_curve,
        "wall_over_barrier": wall_over_barrier(system),
    }


def doubts(system: SpringChain, found: dict[str, float]) -> list[Note]:
    """One for each assumption that failed."""
    notes = []
    if found["shallow_hop_share"] > MOST_SHALLOW:
        notes.append(
            doubt(
                Code.SHALLOW_HOPS,
                f"The barrier is low: in {found['shallow_hop_share']:.0%} of the hops it was under "
                "3 kT from both sides, so the two wells are not separate states.",
            )
        )
    if (hasty := abs(found["hasty_loss_share"])) > MOST_HASTY:
        notes.append(
            doubt(
                Code.HASTY_HOPS,
                f"The barrier is low when the springs switch: {hasty:.0%} of the lost work comes "
                "from wells under 2 kT deep, which a spring leaves by sliding.",
            )
        )
    if found["drag_in_curve"] > MOST_DRAG:
        notes.append(
            doubt(
                Code.VISCOUS_PULL,
                "The pull is not slow beside the chain's relaxation: drag moves the curve by "
                f"{found['drag_in_curve']:.0%} of its range, but this model gives all springs one "
                "tension.",
            )
        )
    hops, drag = found["hops_per_path"], found["drag_per_spring"] * system.springs
    is_marginal = FEW_HOPS[0] < hops < min(FEW_HOPS[1], MOST_SWITCHED * system.springs)
    if is_marginal and drag > SLIGHT_DRAG * hops:
        notes.append(
            doubt(
                Code.VISCOUS_PULL,
                f"A path has only {hops:.2g} hops, with {drag / hops:.2g} kT of drag for each. "
                "That drag would hold many of them back, which this model leaves out.",
            )
        )
    if found["wall_over_barrier"] > DEAREST_WALL:
        notes.append(
            doubt(
                Code.DEAR_WALL,
                f"A wall costs {found['wall_over_barrier']:.2g} times the barrier, so a spring "
                "does not switch alone, as this model assumes.",
            )
        )
    return notes
