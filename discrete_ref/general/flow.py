"""Integrate internal variables in time, with their thermodynamics."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.integrate import solve_ivp

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError, RunError, require_positive
from discrete_ref.pulling.loading import Loading, as_loading
from discrete_ref.simulation import checked_times

type Energy = Callable[[Array, float], Array]
"""e(x, λ) for many points at once: x[0], x[1], … are arrays of their coordinates."""


class Flow(NamedTuple):
    """A state's rate of change and thermodynamics."""

    rate: Array
    """α′"""
    affinities: Array
    """−∂A/∂α"""
    force: float
    """⟨∂e/∂λ⟩"""
    energy: float
    entropy: float
    """T·S"""
    heat_rate: float


class InternalVariableModel(ABC):
    """Overdamped particles with energy e(x, λ(t)), described by parameters α."""

    initial: Array
    _scale: Array

    def __init__(
        self, energy: Energy, loading: Loading | Callable[[float], float], drag: float, beta: float
    ) -> None:
        require_positive(drag=drag, beta=beta)
        self._energy, self.loading = energy, as_loading(loading)
        self.drag, self.beta = drag, beta

    @abstractmethod
    def flow(self, parameters: Array, extension: float) -> Flow:
        """The rates and thermodynamics at α = `parameters` and λ = `extension`."""

    @abstractmethod
    def _moments(self, parameters: Array) -> tuple[Array, Array]:
        """The mean and the covariance of x."""

    def _energies(self, x: Array, extension: float) -> Array:
        values = np.asarray(self._energy(x, extension), float)
        if values.size != x.shape[1] or not np.isfinite(values).all():
            raise InputError(
                f"the energy must give one finite value for each of the {x.shape[1]} columns of x; "
                f"at extension {extension:g} it gave shape {values.shape}, or a NaN"
            )
        return values.ravel()

    def _forces(self, x: Array, extension: float, length: float) -> Array:
        """∂e/∂λ at each point, for a problem of size `length`."""
        step = 1e-5 * (abs(extension) + length)
        return (
            (self._energies(x, extension + step) - self._energies(x, extension - step)) / step / 2
        )

    def solve(self, times: ArrayLike, tolerance: float = 1e-8) -> dict[str, Array]:
        """Run from time 0, and return every quantity with `times` along its first axis."""
        stops = checked_times(times, 0.0)
        kinks = self.loading.kinks()
        edges = np.union1d([0.0, stops[-1]], kinks[(kinks > 0) & (kinks < stops[-1])])
        vector = np.r_[self.initial, 0.0, 0.0]  # α, work and heat
        vectors = [vector] * int(stops[0] == 0)
        for start, stop in pairwise(edges):
            solution = solve_ivp(
                self._rate,
                (start, stop),
                vector,
                "LSODA",
                args=(start,),
                dense_output=True,
                rtol=tolerance,
                atol=tolerance * np.r_[self._scale, 1 / self.beta, 1 / self.beta],
                max_step=self.loading.longest_step(stops[-1]),
            )
            if not solution.success:
                raise RunError(f"integration failed at time {solution.t[-1]:g}: {solution.message}")
            vectors += [solution.sol(time) for time in stops[(stops > start) & (stops <= stop)]]
            vector = solution.y[:, -1]
        rows = [self._observe(*pair) for pair in zip(stops.tolist(), vectors, strict=True)]
        return {name: np.array([row[name] for row in rows]) for name in rows[0]}

    def _rate(self, time: float, vector: Array, start: float) -> Array:
        flow = self.flow(vector[:-2], self.loading(time))
        speed = self.loading.velocity(max(time, start * (1 + 1e-12)))  # after the kink at `start`
        return np.r_[flow.rate, flow.force * speed, flow.heat_rate]

    def _observe(self, time: float, vector: Array) -> dict[str, float | Array]:
        extension, parameters = self.loading(time), vector[:-2]
        flow, (mean, covariance) = self.flow(parameters, extension), self._moments(parameters)
        return {
            "time": time,
            "extension": extension,
            "parameters": parameters,
            "affinities": flow.affinities,
            "mean": mean,
            "covariance": covariance,
            "force": flow.force,
            "work": vector[-2],
            "heat": vector[-1],
            "energy": flow.energy,
            "entropy": flow.entropy,
            "free_energy": flow.energy - flow.entropy,
            "dissipation": flow.affinities @ flow.rate,
        }
