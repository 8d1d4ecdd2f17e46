"""The paper's Fig. 3 and movies S1 and S2: the density of two masses, pulled as λ = −6 + 1.5t.

    python demos/two_masses.py        (about a minute)

Shading is the Langevin histogram of the first two springs' lengths. The ellipses are the STIV
Gaussian at one and two standard deviations.
"""

from typing import Any

import matplotlib
import numpy as np
from common import options, print_gap
from matplotlib.figure import Figure
from scipy.stats import multivariate_normal

from discrete_ref import Array, Biquadratic, ChainSimulation, LangevinEnsemble, Ramp, SpringChain
from stiv_continuum.plots import STYLE, animate, panels

out, paths, quick = options(__doc__, paths=20_000)
times = np.linspace(0, 10, 6 if quick else 41)
TO_LENGTHS = np.array([[1.0, 0.0], [-1.0, 1.0]])
EDGES = np.linspace(-5, 4.5, 77)


class Comparison:
    """One chain by both methods."""

    def __init__(self, name: str, potential: Biquadratic, beta: float) -> None:
        chain = SpringChain(potential, Ramp(-6, 1.5), springs=3, drag=1, beta=beta)
        self.stiv = ChainSimulation(chain, 10).solve(times)
        ensemble = LangevinEnsemble(chain, 10, paths=paths, entropy_paths=0, keep_paths=True)
        self.langevin = ensemble.solve(times)
        print_gap(f"{name}, force", self.stiv["force"], self.langevin["force"])
        worst = max(self.misplaced(row) for row in range(times.size))
        print(f"{name}: up to {worst:.0%} is misplaced ({self.misplaced(0):.0%} at t = 0)")

    def gaussian(self, row: int) -> tuple[Array, Array]:
        covariance = TO_LENGTHS @ self.stiv["covariance"][row, 1:-1, 1:-1] @ TO_LENGTHS.T
        return self.stiv["strain"][row, :2], covariance

    def histogram(self, row: int, edges: Array) -> Array:
        first, second = np.diff(self.langevin["path_positions"][row])[:, :2].T
        return np.histogram2d(second, first, [edges, edges])[0] / paths

    def misplaced(self, row: int) -> float:
        """The total variation distance, on bins four times as wide as those drawn."""
        centres = (EDGES[1:] + EDGES[:-1]) / 2
        fine = multivariate_normal(*self.gaussian(row)).pdf(
            np.dstack(np.meshgrid(centres, centres))
        )
        binned = fine.reshape(19, 4, 19, 4).sum(axis=(1, 3)) * (EDGES[1] - EDGES[0]) ** 2
        return np.abs(binned - self.histogram(row, EDGES[::4])).sum() / 2

    def draw(self, axes: Any, row: int) -> None:
        axes.clear()
        axes.pcolormesh(EDGES, EDGES, self.histogram(row, EDGES) ** 0.5, cmap="Blues")
        (mean, covariance), angle = self.gaussian(row), np.linspace(0, 2 * np.pi, 100)
        ellipse = np.linalg.cholesky(covariance) @ [np.cos(angle), np.sin(angle)]
        for deviations in (1, 2):
            axes.plot(*(mean[:, None] + deviations * ellipse), "C1", lw=1.3)
        limits = EDGES[[0, -1]]
        axes.set(title=f"$t$ = {times[row]:.2f}", xlabel="$x_1$", ylabel="$x_2 - x_1$")
        axes.set(xlim=limits, ylim=limits, aspect="equal")

    def film(self, name: str) -> None:
        with matplotlib.rc_context(STYLE):
            figure = Figure(figsize=(4.6, 4.6), layout="constrained")
            axes = figure.subplots()
            animate(out / name, figure, lambda row: self.draw(axes, row), range(times.size))


cold = Comparison("Fig. 3", Biquadratic(1, 1, 8, 2), beta=4)
with panels(out / "two-masses.png", 2, 3, size=(3.6, 3.6)) as axes:
    for panel, row in zip(axes, np.linspace(0, times.size - 1, 6).astype(int), strict=True):
        cold.draw(panel, row)
    axes[0].figure.suptitle("Langevin (shading) and STIV (ellipses at 1σ and 2σ)")
Comparison("movie S1", Biquadratic(1, 1, 4, 0.5), beta=1).film("movie-s1.gif")
Comparison("movie S2", Biquadratic(1, 1, 8, 2), beta=1).film("movie-s2.gif")
