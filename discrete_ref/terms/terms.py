"""All that a user adds to a chain."""

import copy
from collections.abc import Mapping
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, require_finite
from discrete_ref.terms.formula import Formula
from discrete_ref.terms.parsing import check_parameters, parse
from discrete_ref.terms.profiles import Parameter, Profile, as_parameter
from discrete_ref.terms.tree import Node

VARIABLES = {
    "spring_energy": ("z", "x", "t"),
    "substrate_energy": ("r", "x", "t"),
    "drag_factor": ("x",),
    "coupling_factor": ("x",),
    "temperature_factor": ("t",),
}
MOST_POINTS = 64  # of a Gauss–Hermite rule. Beyond that, panels that follow the formula cost less
SAMPLES = 4097  # of x or t, at which a factor is checked

type Given = str | float | Node | None


class Terms:
    """Formulas in the units of the chain that gets them. x runs from 0 to 1.

    Args:
        spring_energy: in the strain z, x and t. It adds to the potential of the spring at x.
        substrate_energy: in the position r, x and t: an energy of each inner mass.
        drag_factor: in x. It multiplies the drag of the inner masses.
        coupling_factor: in x. It multiplies the coupling of the two springs that meet at x.
        temperature_factor: in t. It multiplies 1/β.
        internal_friction: of a dashpot beside each spring.
        points: the fewest Gauss–Hermite points for an energy that is no polynomial. More are
            taken wherever it needs them.
        parameters: the value of each other name in the formulas: a number, a list with one for
            each spring, or a `Profile`.
    """

    def __init__(
        self,
        *,
        spring_energy: Given = None,
        substrate_energy: Given = None,
        drag_factor: Given = None,
        coupling_factor: Given = None,
        temperature_factor: Given = None,
        internal_friction: float = 0.0,
        points: int | None = None,
        parameters: Mapping[str, ArrayLike | Profile] | None = None,
    ) -> None:
        values = {name.lower(): as_parameter(name, v) for name, v in (parameters or {}).items()}
        check_parameters(values)
        require_finite(internal_friction=internal_friction)
        if internal_friction < 0 or (points is not None and points < 3):
            raise InputError("terms need an internal_friction of 0 or more, and 3 points or more")
        self.spring = _formula("spring_energy", spring_energy, values)
        self.substrate = _formula("substrate_energy", substrate_energy, values)
        self.drag = _formula("drag_factor", drag_factor, values)
        self.coupling = _formula("coupling_factor", coupling_factor, values)
        self.temperature = _formula("temperature_factor", temperature_factor, values)
        self.friction, self.points = float(internal_friction), points or 0
        if self.temperature and self.temperature.varies:
            raise InputError(
                "terms.temperature_factor has a parameter that differs along the chain, but the "
                "bath has one temperature: give that parameter as a number"
            )
        if self.drag:
            self.drag_at(np.linspace(0, 1, SAMPLES))

    def __bool__(self) -> bool:
        return bool(self.formulas or self.friction)

    @property
    def formulas(self) -> list[Formula]:
        """Those that are given."""
        every = self.spring, self.substrate, self.drag, self.coupling, self.temperature
        return [formula for formula in every if formula]

    @property
    def profiles(self) -> dict[str, Profile]:
        """The parameters that differ along the chain."""
        used = (each for formula in self.formulas for each in formula.parameters.items())
        return {name: value for name, value in used if isinstance(value, Profile)}

    @property
    def only_shape_springs(self) -> bool:
        """Whether all that they do is give each spring a potential of its own, for all time."""
        others = [formula for formula in self.formulas if formula is not self.spring]
        return not (others or self.friction or (self.spring and self.spring.changes))

    @property
    def energies(self) -> list[Formula]:
        """Those among them that are energies."""
        return [formula for formula in (self.spring, self.substrate) if formula]

    @property
    def failure_hint(self) -> str:
        """To end the message of a run that could not go on."""
        keys = " and ".join(energy.key for energy in self.energies)
        return keys and (
            f". Check too that {keys} can be averaged wherever the chain goes: that it has a "
            "value, no pole, and no kink but those of abs, min and max"
        )

    def divided(self, ratio: float) -> Self:
        """For the same material in `ratio` times as many springs."""
        new = copy.copy(self)
        new.spring = self.spring and self.spring.scaled(1 / ratio, ratio)
        new.substrate = self.substrate and self.substrate.scaled(1 / ratio)
        new.friction = self.friction * ratio
        return new

    def drag_at(self, x: Array) -> Array:
        """The drag's factor. It may vanish only where dashpots slow the masses instead."""
        if not self.drag:
            return np.ones(x.size)
        factor = self.drag.checked(x)
        self.drag.require(factor >= 0, "is negative", x)
        if not self.friction:
            inner = (x > 0) & (x < 1)
            self.drag.require((factor > 0) | ~inner, "is zero, with no internal_friction,", x)
        return factor

    def coupling_at(self, x: Array) -> Array:
        """The coupling's factor, where two springs meet."""
        if not self.coupling:
            return np.ones(x.size)
        factor = self.coupling.checked(x)
        self.coupling.require(factor > 0, "is not above zero", x)
        return factor

    def warmth(self, time: Any) -> Any:
        """The temperature's factor, at one time or at many."""
        if not self.temperature:
            return np.ones(np.shape(time))[()]
        factor = self.temperature.checked(time)
        self.temperature.require(factor > 0, "is not above zero", time)
        return factor[()]

    def warmths(self, end: float) -> tuple[float, float]:
        """Its least and its greatest in a run."""
        times = np.linspace(0, end, SAMPLES if self.temperature else 1)
        if self.temperature:
            times = np.r_[times, self.temperature.landmarks("t", times)]
        factors = self.warmth(times)
        return float(factors.min()), float(factors.max())


def _formula(name: str, given: Given, parameters: Mapping[str, Parameter]) -> Formula | None:
    if given is None:
        return None
    key, variables = f"terms.{name}", VARIABLES[name]
    tree = given if isinstance(given, Node) else parse(str(given), key, variables, parameters)
    if name.endswith("energy") and variables[0] not in tree.symbols:
        if tree.value == 0:
            return None
        meaning = "a spring's strain" if variables[0] == "z" else "a mass's position"
        raise InputError(
            f"{key} does not depend on {variables[0]}, {meaning}, so it exerts no force. x only "
            f"labels the place along the chain: write the energy in {variables[0]}, or leave it out"
        )
    return Formula.of(key, variables[0], tree, parameters)


NO_TERMS = Terms()
