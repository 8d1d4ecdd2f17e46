"""What it means that a Gaussian run met ⟨u″⟩ < 0."""

from discrete_ref.coupled.wall import WIDEST_CELL, finest_feature
from discrete_ref.notes import Code, Note, doubt, remark
from discrete_ref.system import SpringChain

_OPENING = "The mean stiffness was negative (w < 0), first at time {:.4g}."


def negative_stiffness(first_time: float) -> Note:
    """In a chain without coupling."""
    return doubt(
        Code.NEGATIVE_STIFFNESS,
        f"{_OPENING.format(first_time)} A Gaussian cannot hop, so those springs switched only once "
        "their well had vanished. A real chain does the same only if it is cold or pulled fast: "
        "see hopping_matters.",
    )


def ill_posed(first_time: float) -> Note:
    """In a continuum whose cells are not springs."""
    return remark(
        Code.ILL_POSED,
        f"{_OPENING.format(first_time)} The equations are ill-posed there, so the answer can "
        'depend on the discretisation: only degree 1 with noise_length = "mesh" is known to follow '
        "the chain.",
    )


def coupled_stiffness_notes(system: SpringChain, first_time: float) -> list[Note]:
    """In a coupled chain. Inside a wide wall it is normal, and gets no note."""
    if finest_feature(system) * WIDEST_CELL >= 1:
        return []
    text = (
        f"{_OPENING.format(first_time)} The core of the wall is about a spring wide or less, so "
        "the springs pin it and cross their barrier one by one. A real wall would also creep by "
        "hops: see hopping_matters."
    )
    return [doubt(Code.NEGATIVE_STIFFNESS, text)]
