"""What pulls the chain: a stage, a force or a trap, perhaps through a linker.

Each part is one more spring in series, a "link", and the far end of the last one is prescribed. A
trap is a harmonic link. A constant force is a link with no stiffness, whose tension is prescribed.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from discrete_ref.errors import InputError, require_positive
from discrete_ref.potentials.base import Potential, join_pieces


class WormLike(Potential):
    """The extensible worm-like chain of Marko and Siggia, at the inverse temperature `beta`.

    F = (1/βP)[1/4(1 − y)² − ¼ + y] at the length L(y + F/S). The law is odd in the length, and is
    tabulated to a relative error of 3e-4 in the force.
    """

    def __init__(
        self,
        contour_length: float,
        persistence_length: float,
        stretch_modulus: float | None = None,
        *,
        beta: float,
    ) -> None:
        require_positive(contour_length=contour_length, persistence_length=persistence_length)
        require_positive(beta=beta, stretch_modulus=stretch_modulus or 1.0)
        slack = np.geomspace(1, 1e-3, 351)
        force = (0.25 / slack**2 + 0.75 - slack) / (beta * persistence_length)
        length = contour_length * (1 - slack + force / (stretch_modulus or np.inf))
        energy = np.r_[0.0, np.cumsum(np.diff(length) * (force[1:] + force[:-1]) / 2)]
        length, force = np.r_[-length[:0:-1], length], np.r_[-force[:0:-1], force]
        energy, stiffness = np.r_[energy[:0:-1], energy], np.diff(force) / np.diff(length)
        coefficients = np.c_[energy[:-1], force[:-1], stiffness / 2]
        super().__init__(join_pieces(length[1:-1], length[:-1], coefficients), 0.0, False, (0, 0))


@dataclass(frozen=True)
class Device:
    """The instrument. Its values are those of the whole device, however the chain is divided.

    Attributes:
        kind: what the loading prescribes: the end's position, the force, or the trap's centre.
        stiffness: of the trap or cantilever.
        drag: of the pulled end, where that is free. By default, that of one mass.
        linker: a spring between the chain and the pulled end, such as a `WormLike`.
        beta: the inverse temperature of the links, for a chain that is not in per-spring units.
    """

    kind: Literal["extension", "force", "trap"] = "extension"
    stiffness: float | None = None
    drag: float | None = None
    linker: Potential | None = None
    beta: float | None = None

    def __post_init__(self) -> None:
        if self.kind not in ("extension", "force", "trap"):
            raise InputError(f'kind is {self.kind!r}: give "extension", "force" or "trap"')
        if self.kind == "trap" and self.stiffness is None:
            raise InputError("a trap needs its stiffness")
        given = {"stiffness": self.stiffness, "drag": self.drag}
        require_positive(**{key: value for key, value in given.items() if value is not None})

    @cached_property
    def links(self) -> tuple[Potential, ...]:
        """The springs beyond the chain, in order."""
        links = () if self.linker is None else (self.linker,)
        if self.kind == "extension":
            return links
        half = (self.stiffness or 0.0) / 2 if self.kind == "trap" else 0.0
        return *links, Potential(join_pieces([], [0.0], [[0, 0, half]]), 0.0, False, (0, 0))

    @property
    def holds_force(self) -> bool:
        """Whether the loading is a force."""
        return self.kind == "force"

    @property
    def elastic_links(self) -> tuple[Potential, ...]:
        """The links that have an energy."""
        return self.links[:-1] if self.holds_force else self.links

    def link_drags(self, one_mass: float) -> list[float]:
        """The drag of the node at the near end of each link."""
        drags = [one_mass] * len(self.links)
        if self.kind != "extension" and self.drag is not None:
            drags[-1] = self.drag
        return drags
