"""The state of a run on one mesh, by name."""

import math
from typing import Any, NamedTuple

import numpy as np

from discrete_ref.arrays import Array, State
from discrete_ref.compiled.records import record
from discrete_ref.fronts.kernels import Levels
from stiv_continuum.fem.space import Operators

STAGES = 3  # the rows of a staged array: the step's start, its inner stage and its end
SAVED = ("mean", "velocity", "variance", "variance_rate", "stiffness", "force")
# The order of "totals" in a checkpoint. The oldest ones stop before viscous_loss.
SAVED_TOTALS = (
    *("work", "heat", "last_trace", "trace_rate", "largest_trace", "least_variance"),
    *("first_negative", "first_floor", "viscous_loss", "remesh_heat"),
    "first_bond_energy",
)


class Linearised(NamedTuple):
    """Each point's response to a change δε of its strain, once its variance E is eliminated."""

    stress: Array
    tangent: Array
    """The stress becomes stress + tangent·δε."""
    stiffening: Array
    """The stiffness moves by stiffening·δε."""
    shift: Array
    lean: Array
    """E moves by shift + lean·δε."""
    damping: Array
    """The share of an error in E that outlasts the stage."""


class Stages(NamedTuple):
    """The arrays of a step. `stages` explains H, κ and f."""

    mean: Array
    velocity: Array
    drive: Array
    """A source in the equation for μ′; zero except in verification."""
    strain: Array
    variance: Array
    variance_rate: Array
    """H′"""
    stiffness: Array
    force: Array
    pull: Array
    """The tension that a prescribed force adds to the last point."""
    support: Array
    """κ"""
    supply: Array
    """f at the start of the step."""
    supply_slope: Array
    """f′"""
    variance_weight: Array
    """One over the variance error that is tolerated."""
    known_mean: Array
    known_variance: Array
    local: Linearised
    tension: Array
    """The stress and the coupling's pull. Without coupling, this is `local.stress` itself."""
    bond_pull: Array
    """−γ ∂ε/∂x at the nodes."""
    band: Array
    correction: Array

    @classmethod
    def allocate(cls, operators: Operators) -> "Stages":
        """Zeros of the right shapes."""
        nodes, points = operators.mass.size, operators.weights.size
        coupled = operators.hessian_taps != operators.taps
        local = Linearised(**{name: np.zeros(points) for name in Linearised._fields})
        return cls(
            mean=np.zeros((STAGES, nodes)),
            velocity=np.zeros((STAGES, nodes)),
            drive=np.zeros((STAGES, nodes)),
            strain=np.zeros((STAGES, points)),
            variance=np.zeros((STAGES, points)),
            variance_rate=np.zeros((STAGES, points)),
            stiffness=np.zeros((STAGES, points)),
            force=np.zeros(STAGES),
            pull=np.zeros(STAGES),
            support=np.zeros(points),
            supply=np.zeros(points),
            supply_slope=np.zeros(points),
            variance_weight=np.zeros(points),
            known_mean=np.zeros(nodes),
            known_variance=np.zeros(points),
            local=local,
            tension=np.zeros(points) if coupled else local.stress,
            bond_pull=np.zeros(nodes),
            band=np.zeros((nodes, len(operators.hessian_taps) + 1)),
            correction=np.zeros(nodes),
        )

    def inherit(
        self, old: "Stages", source: np.ndarray, kept: np.ndarray, alike: np.ndarray
    ) -> None:
        """Take over what the points of another mesh have learnt of their variance.

        Args:
            source: the old point at each new one.
            kept: where that is the same cell. `alike` is where its neighbours are the same too.
        """
        self.variance_rate[0, kept] = old.variance_rate[0, source[kept]]
        self.support[kept] = old.support[source[kept]]
        self.supply_slope[alike] = old.supply_slope[source[alike]]

    def state(self) -> State:
        """What `restore` needs."""
        own = {"supply": np.array([self.supply, self.supply_slope]), "support": self.support}
        return {name: getattr(self, name) for name in SAVED} | own

    def restore(self, state: State) -> None:
        """Carry on from a saved `state`. The oldest have no support."""
        for name in SAVED:
            getattr(self, name)[...] = state[name]
        self.supply[:], self.supply_slope[:] = state["supply"]
        self.support[:] = state.get("support", 0.0)


class Ledger(NamedTuple):
    """What a run carries besides its stages."""

    totals: Any
    """The record of `new_totals`, which all meshes of a run share."""
    average_stiffness: Array
    last_step: Any
    """Its `duration`, 0 before the first on this mesh, and the `thermal_heat` of the springs."""
    previous_stiffness: Array
    """At the start of that step."""
    levels: Levels
    """For the front tracker. A cell's level is its strain minus the barrier."""
    point_levels: Levels
    """The same at the chain's points, for the log of the walls."""

    @classmethod
    def allocate(cls, totals: Any, operators: Operators) -> "Ledger":
        def levels(count: int) -> Levels:
            return Levels(level=np.zeros(count), rate=np.zeros(count), stress=np.zeros(count))

        points = operators.weights.size
        return cls(
            totals=totals,
            average_stiffness=np.zeros(points),
            last_step=record(duration=0.0, thermal_heat=0.0),
            previous_stiffness=np.zeros(points),
            levels=levels(operators.chain_points // len(operators.taps)),
            point_levels=levels(operators.chain_points),
        )


def totals_state(totals: Any) -> State:
    """What `restore_totals` needs."""
    return {"totals": np.array([totals[name] for name in SAVED_TOTALS])}


def restore_totals(totals: Any, state: State) -> None:
    """Carry on from a saved `state`."""
    totals.viscous_loss = math.nan
    for name, value in zip(SAVED_TOTALS, state["totals"], strict=False):
        totals[name] = value


def new_totals() -> Any:
    """At time 0. The trace is that of Σ, and `first_negative` and `first_floor` are times."""
    return record(
        work=0.0,
        heat=0.0,
        viscous_loss=0.0,
        remesh_heat=0.0,
        last_trace=0.0,
        trace_rate=0.0,
        largest_trace=0.0,
        least_variance=math.inf,
        first_negative=math.nan,
        first_floor=math.nan,
        first_bond_energy=0.0,
    )
