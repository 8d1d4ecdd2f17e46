# The public names. Each is loaded at its first use.
from .api import Code as Code
from .api import InputError as InputError
from .api import Note as Note
from .api import RunError as RunError
from .api.case import Case as Case
from .api.result import Result as Result
from .machine.parallel import is_first_rank as is_first_rank
from .running.solver import Solver as Solver
from .running.start import run as run
from .studies.comparison import compare as compare
from .studies.convergence import converge as converge
from .studies.fitting.fit import fit as fit
from .studies.fitting.outcome import Fit as Fit
from .studies.optimizing.optimize import optimize as optimize
from .studies.optimizing.outcome import Optimum as Optimum
from .studies.sensitivities import sensitivity as sensitivity
from .studies.sweeps import sweep as sweep
