"""What a reader of a finite-element result should know, in plain words."""

import math

from discrete_ref.notes import Code, Note, doubt, remark
from stiv_continuum.fem.resolution import ROUGH
from stiv_continuum.fem.space.interval import IntervalSpace

MOST_STIFFNESS_RATIO = 3e11  # of the shortest wave over the longest: 2,048 cells have up to 3e10

SINGULAR = remark(
    Code.SINGULAR_COVARIANCE,
    "The covariance was singular at some output times, so the entropy, free energy and dissipation "
    "have no value there.",
)
TERM_MISSED = doubt(
    Code.TERM_FINER_THAN_MESH,
    "A term changes along the chain faster than this fixed mesh follows: it is missed by over "
    f"{ROUGH:.0%} of its range. Raise mesh.cells, or give mesh.nodes that are closer where it "
    "changes. With springs and mesh.adaptive = true, the run places its own cells.",
)


def too_coarse(degree: int, widest: float) -> Note:
    """For cells that are wider than a coupled wall allows."""
    return doubt(
        Code.MESH_TOO_COARSE,
        "The mesh is too coarse for the wall, so the cells pin it and the force is too high. Cells "
        f"of degree {degree} must be under {widest:.3g} wide where it passes: set mesh.cells to "
        f"{math.ceil(1 / widest):,} or more.",
    )


def too_stiff(space: IntervalSpace, stiffness: float) -> list[Note]:
    """If the coupling's shortest waves are beyond double precision, at this `stiffness`."""
    if space.stiffness_ratio(stiffness) <= MOST_STIFFNESS_RATIO:
        return []
    return [
        doubt(
            Code.MESH_TOO_STIFF,
            f"The mesh's narrowest cells, of width {space.widths.min():.2g}, make the coupled "
            "equations too stiff for double precision. Round-off spoils the phase dissipation and "
            "the driving force, and may spoil Σ: use wider cells there, or a lower degree.",
        )
    ]


def below_round_off(tolerance: float, least: float) -> Note:
    """For a `tolerance` that was raised to the `least` one."""
    return remark(
        Code.BELOW_ROUND_OFF,
        f"solver.tolerance = {tolerance:g} is below the round-off of the strain on this mesh, so "
        f"the run used {least:.2g} instead. Fewer cells have less round-off.",
    )


def on_floor(floor: float, first_time: float) -> Note:
    """For a variance that fell below it."""
    return remark(
        Code.VARIANCE_FLOOR,
        f"The strain variance fell below the floor of {floor:.3g} (continuum units), first at time "
        f"{first_time:.4g}, and the potential was averaged at the floor instead. Where that holds "
        "the springs have no thermal spread: they switch phase as at zero temperature.",
    )


def cannot_switch(time: float, place: float) -> str:
    """Why a run on a fixed mesh of coarse cells stops."""
    return (
        f"at time {time:.6g} the springs near x = {place:.4g} are about to switch phase, and a "
        "cell of several springs cannot. So set mesh.adaptive = true, or make mesh.cells equal to "
        "springs"
    )


def quenched(time: float, cells: int) -> str:
    """Why a run stops whose springs are all equal and unstable."""
    return (
        f"at time {time:.6g} the chain lies uniformly on its barrier, and would need {cells:,} "
        "cells. A Gaussian does not describe that state: its mean stays uniform, while a real "
        'chain separates into domains. Give initial.mean some domains, or use model = "auto"'
    )
