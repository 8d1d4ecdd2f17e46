"""A control that a program sets as the run goes, in place of the case's loading."""

import numpy as np

from discrete_ref.arrays import State
from discrete_ref.notes import Code, Note, remark
from discrete_ref.pulling.steering import Steered
from stiv_continuum.case.problem import Problem
from stiv_continuum.models.setup import Setup


class Steering:
    """Until it is first used, the `problem` keeps its own loading."""

    def __init__(self, problem: Problem) -> None:
        self._problem = problem
        self._loading: Steered | None = None

    def _begin(self) -> Steered:
        self._loading = Steered(self._problem.loading, self._problem.case.time.end)
        self._problem.loading = self._loading
        return self._loading

    def steer(self, setup: Setup, until: float, control: float | None) -> None:
        """Go straight to `control` at the time `until`. With None, go by the case's loading."""
        now, loading = setup.simulation.time, self._loading
        if control is not None:
            loading = loading or self._begin()
            wider = loading.head_for(now, until, control)
        elif loading and not loading.is_planned:
            wider = loading.follow_plan(now)
        else:
            return
        setup.system.loading = loading
        setup.simulation.follow(loading, wider)

    def notes(self) -> list[Note]:
        """If it has been used."""
        if not self._loading:
            return []
        text = (
            "A program steered this run, so the case's [loading] does not describe it. The column "
            "control has the loading that was applied."
        )
        return [remark(Code.STEERED, text)]

    def state(self) -> State:
        """What `restore` needs."""
        return {"steering": self._loading.state() if self._loading else np.empty((0, 3))}

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`, before the model is built."""
        if state["steering"].size:
            self._begin().restore(state["steering"], float(state["time"]))
