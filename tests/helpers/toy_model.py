"""A whole model in one file: every spring has the same strain, and no noise."""

import numpy as np

from discrete_ref import FrontTracker
from discrete_ref.simulation import Grid, Observation, Simulation, thermodynamics
from stiv_continuum.models.base import Cost, Model


class Affine(Simulation):
    def __init__(self, system):
        self.system, self.grid = system, Grid.uniform(system.springs)
        self.tracker = FrontTracker(self.grid.points, self.strain(0) - system.potential.barrier)

    def strain(self, time):
        return np.full(self.system.springs, self.system.loading(time) / self.system.springs)

    def advance(self, stop):
        self.time, self.steps = stop, self.steps + 1
        self.tracker.update(stop, self.strain(stop) - self.system.potential.barrier)

    def observe(self):
        strain, potential = self.strain(self.time), self.system.potential
        averages, mean = potential.averages(strain, 0), np.r_[0, np.cumsum(strain)]
        energy = averages.energy.sum()
        work = energy - potential.energy(self.strain(0)).sum()
        totals = {"work": work, "heat": 0, "energy": energy, "entropy": 0, "viscous": 0, "phase": 0}
        scalars = thermodynamics(extension=mean[-1], force=averages.stress[-1], **totals)
        return Observation.gaussian(
            scalars, mean, strain, 0 * strain, averages.phase_fraction, averages.stress
        )

    def state(self):
        return super().state()

    def restore(self, state):
        super().restore(state)


class Toy(Model):
    name = "toy"

    def cost(self, problem, rank, ranks):
        return Cost(1000 * problem.cells, "lower mesh.cells", 40 * problem.cells)

    def build(self, problem, system, team):
        return Affine(system)
