"""The microscopic layer of stiv-continuum. It needs no MPI, PETSc or DOLFINx."""

from typing import TYPE_CHECKING

from discrete_ref._lazy import lazy_exports
from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note

if TYPE_CHECKING:
    from discrete_ref.arrays import Array
    from discrete_ref.chain.equations import GaussianChain
    from discrete_ref.chain.simulation import ChainSimulation
    from discrete_ref.fronts.speed import FrontFit, fit_front_speed
    from discrete_ref.fronts.tracker import FrontTracker
    from discrete_ref.general.density import ExponentialFamily, VariationalModel
    from discrete_ref.general.gaussian import GaussianModel
    from discrete_ref.jumps.ensemble import JumpEnsemble
    from discrete_ref.langevin.ensemble import LangevinEnsemble
    from discrete_ref.physics.entropy import estimate_entropy
    from discrete_ref.potentials.analytic import Biquadratic, Polynomial, TwoState
    from discrete_ref.potentials.tabulated import Tabulated
    from discrete_ref.pulling.device import Device, WormLike
    from discrete_ref.pulling.loading import FunctionLoading, PiecewiseLinear, Ramp, Sine
    from discrete_ref.system import SpringChain
    from discrete_ref.terms.terms import Terms

__getattr__ = lazy_exports(
    __name__,
    {
        "Array": "arrays",
        "Biquadratic": "potentials.analytic",
        "ChainSimulation": "chain.simulation",
        "Device": "pulling.device",
        "ExponentialFamily": "general.density",
        "FrontFit": "fronts.speed",
        "FrontTracker": "fronts.tracker",
        "FunctionLoading": "pulling.loading",
        "GaussianChain": "chain.equations",
        "GaussianModel": "general.gaussian",
        "JumpEnsemble": "jumps.ensemble",
        "LangevinEnsemble": "langevin.ensemble",
        "PiecewiseLinear": "pulling.loading",
        "Polynomial": "potentials.analytic",
        "Ramp": "pulling.loading",
        "Sine": "pulling.loading",
        "SpringChain": "system",
        "Tabulated": "potentials.tabulated",
        "Terms": "terms.terms",
        "TwoState": "potentials.analytic",
        "VariationalModel": "general.density",
        "WormLike": "pulling.device",
        "estimate_entropy": "physics.entropy",
        "fit_front_speed": "fronts.speed",
    },
)

__all__ = [
    "Array",
    "Biquadratic",
    "ChainSimulation",
    "Code",
    "Device",
    "ExponentialFamily",
    "FrontFit",
    "FrontTracker",
    "FunctionLoading",
    "GaussianChain",
    "GaussianModel",
    "InputError",
    "JumpEnsemble",
    "LangevinEnsemble",
    "Note",
    "PiecewiseLinear",
    "Polynomial",
    "Ramp",
    "RunError",
    "Sine",
    "SpringChain",
    "Tabulated",
    "Terms",
    "TwoState",
    "VariationalModel",
    "WormLike",
    "estimate_entropy",
    "fit_front_speed",
]
