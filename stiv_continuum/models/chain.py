"""The Gaussian equations of N masses."""

from typing import TYPE_CHECKING, Any

import numpy as np

from stiv_continuum.case.problem import Problem
from stiv_continuum.machine.parallel import Team
from stiv_continuum.models.base import Cost, Effort, Model, forced_steps
from stiv_continuum.models.earlier import own_state
from stiv_continuum.models.features import (
    COUPLING,
    COVARIANCE,
    DEVICE,
    MEAN,
    STAGE,
    TERMS,
    TYPES,
    WELL,
)
from stiv_continuum.models.initial import GAUSSIAN_LOSS, free_masses
from stiv_continuum.results.stored import StoredResult

if TYPE_CHECKING:
    from discrete_ref.simulation import Simulation
    from discrete_ref.system import SpringChain

IMPLICIT = "Radau", "BDF", "LSODA"


class Chain(Model):
    name = "chain"
    supports = COUPLING, TYPES, DEVICE, *TERMS, WELL, MEAN, COVARIANCE, STAGE
    step_keys = ("chain.step",)
    gaussian = True
    checks_energy = True
    tolerance_key = "chain.tolerance"

    def cost(self, problem: Problem, rank: int, ranks: int) -> Cost:
        nodes = problem.springs + 1
        square, implicit = 8.0 * nodes**2, problem.case.chain.method in IMPLICIT
        memory = square * (40 + 6 * implicit * nodes**2)
        remedy = 'use fewer springs, or model = "continuum"'
        return Cost(memory, remedy, 40.0 * nodes, square, square)

    def effort(self, problem: Problem, system: "SpringChain") -> Effort:
        options, end, nodes = problem.case.chain, problem.case.time.end, problem.springs + 1
        steps, step = forced_steps(problem), 3e-4 + 1e-7 * nodes**2
        if options.method in IMPLICIT:
            steps, step = steps + 100 * nodes, step + 1e-11 * nodes**6
        else:  # stability bounds the step
            steps += end / (options.step or 4 / system.relaxation_rates(end, system.scales(end))[0])
        return Effort(steps, step, 'use fewer springs, or model = "continuum"', 3e-10 * nodes**3)

    def build(self, problem: Problem, system: "SpringChain", team: Team) -> "Simulation":
        from discrete_ref.chain.simulation import ChainSimulation

        options: dict[str, Any] = problem.case.chain.model_dump()
        if state := own_state(problem, GAUSSIAN_LOSS, lambda *_: True, at_snapshot="covariance"):
            count = system.masses
            mean, covariance = np.split(state["vector"][: count + count**2], [count])
            options |= {"mean": mean, "covariance": covariance.reshape(count, count)}
        else:
            options |= free_masses(problem, system)
        return ChainSimulation(system, problem.case.time.end, **options)

    def label(self, result: StoredResult) -> str:
        return f"Gaussian chain, {result.springs - 1} masses"
