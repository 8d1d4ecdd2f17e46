"""Phase fronts and thermodynamics of a pulled chain of bistable springs.

result = stiv_continuum.run(Case.load("front.toml"))
"""

from typing import TYPE_CHECKING

from discrete_ref._lazy import lazy_exports
from discrete_ref.errors import InputError, RunError
from discrete_ref.notes import Code, Note

if TYPE_CHECKING:
    from stiv_continuum.api.case import Case
    from stiv_continuum.api.result import Result
    from stiv_continuum.machine.parallel import is_first_rank
    from stiv_continuum.running.solver import Solver
    from stiv_continuum.running.start import run
    from stiv_continuum.studies.comparison import compare
    from stiv_continuum.studies.convergence import converge
    from stiv_continuum.studies.fitting.fit import fit
    from stiv_continuum.studies.fitting.outcome import Fit
    from stiv_continuum.studies.sweeps import sweep

__getattr__ = lazy_exports(
    __name__,
    {
        "Case": "api.case",
        "Fit": "studies.fitting.outcome",
        "Result": "api.result",
        "Solver": "running.solver",
        "compare": "studies.comparison",
        "converge": "studies.convergence",
        "fit": "studies.fitting.fit",
        "is_first_rank": "machine.parallel",
        "run": "running.start",
        "sweep": "studies.sweeps",
    },
)

__all__ = [
    "Case",
    "Code",
    "Fit",
    "InputError",
    "Note",
    "Result",
    "RunError",
    "Solver",
    "compare",
    "converge",
    "fit",
    "is_first_rank",
    "run",
    "sweep",
]
