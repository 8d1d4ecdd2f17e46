"""Keep a cell of several springs on its branch of m(ε), as this method cannot split it."""

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import RunError
from stiv_continuum.fem.material import Material
from stiv_continuum.fem.notes import cannot_switch
from stiv_continuum.fem.petsc.stepper import Settled
from stiv_continuum.fem.space import IntervalSpace

NEARLY_FLAT = 0.01  # of ⟨u″⟩: with a smaller dm/dε, a point is at the end of its branch


class CoarseCells:
    """The points of `space` that have hidden waves."""

    def __init__(self, space: IntervalSpace, material: Material) -> None:
        self._points = np.flatnonzero(material.hidden.share)
        self._places, self._springs = space.grid.points[self._points], round(1 / space.ends.spring)

    def _firmness(self, state: Settled) -> Array:
        """dm/dε over ⟨u″⟩, for springs whose variance is in balance. It is −1 off any branch."""
        stiffness, third, fourth = state.stiffnesses[:, self._points]
        variance = state.variances[self._points]
        balance = 2 * stiffness + variance * fourth
        stable = (stiffness > 0) & (balance > 0)
        loss = np.divide(variance * third**2, stiffness * balance, out=0 * third, where=stable)
        return np.where(stable, 1 - loss, -1.0)

    def admits(self, state: Settled) -> bool:
        """Whether every point is still on a branch."""
        return bool((self._firmness(state) > 0).all())

    def require_room(self, state: Settled) -> None:
        """Stop a run in which a point has come to the end of its branch."""
        firmness = self._firmness(state)
        if (firmness < NEARLY_FLAT).any():
            remedy = f"set mesh.cells = {self._springs} and mesh.degree = 1"
            raise RunError(cannot_switch(state.stage.time, self._places[firmness.argmin()], remedy))
