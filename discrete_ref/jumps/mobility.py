"""The mobility of a hop, as a table of its mean along the chain and a factor for each spring."""

from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.physics.exchange import net_share
from discrete_ref.physics.recoil import hop_mobility
from discrete_ref.system import SpringChain

CURVATURES, STIFFNESSES, PLACES = 33, 7, 16
REACH = 1e3  # the table's curvatures go this far to either side of the typical one
GRAIN = 2.0**-20  # factors are multiples of it, so that their running sums have no round-off


class Mobility(NamedTuple):
    """`log_table` is over the logarithms of k_b and of the neighbours' mean stiffness."""

    log_table: Array
    least_curvature: float
    curvature_step: float
    least_stiffness: float
    stiffness_step: float
    factors: Array
    """Of each spring; zero for one that has a single well."""
    largest_factor: float

    @classmethod
    def of(cls, system: SpringChain, tension: float, curvature: float, wells: Array) -> "Mobility":
        """Around a typical tension and barrier `curvature`, for `wells` of these stiffnesses."""
        curvatures = np.log(curvature) + np.log(REACH) * np.linspace(-1, 1, CURVATURES)
        stiffnesses = np.linspace(np.log(wells.min() / 3), np.log(3 * wells.max()), STIFFNESSES)
        count, samples = system.springs, min(PLACES, system.springs)
        spread = np.floor((np.arange(samples) + 0.5) * count / samples)
        axes = np.exp(curvatures)[:, None, None], np.exp(stiffnesses)[:, None]
        table = net_share(system) * hop_mobility(system, tension, spread, *axes).mean(axis=-1)

        from_an_end = np.rint(np.geomspace(1, count, 200)) - 1
        places = np.union1d(np.r_[from_an_end, spread], count - 1 - from_an_end)
        profile = hop_mobility(system, tension, places, curvature, 1 / np.mean(1 / wells))
        factors = (
            np.interp(range(count), places, profile) / np.interp(spread, places, profile).mean()
        )
        factors = np.ceil(factors / GRAIN) * GRAIN
        factors[~np.array([p.bistable for p in system.types])[system.kinds[:count]]] = 0.0
        return cls(
            log_table=np.log(table),
            least_curvature=curvatures[0],
            curvature_step=curvatures[1] - curvatures[0],
            least_stiffness=stiffnesses[0],
            stiffness_step=stiffnesses[1] - stiffnesses[0],
            factors=factors,
            largest_factor=factors.max(),
        )
