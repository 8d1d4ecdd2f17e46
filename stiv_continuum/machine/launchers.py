"""What mpirun or srun tells a process, and how MPI is started under it."""

import contextlib
import os
import sys
import warnings
from typing import Any

from discrete_ref.errors import InputError
from stiv_continuum.machine import signals

SERIAL = "STIV_SERIAL"
ADVICE = f"For separate serial runs, use stiv --serial or set {SERIAL}=1"
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE")
_SLURM_SIZE = "SLURM_STEP_NUM_TASKS"
_HANDSHAKES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "MV2_COMM_WORLD_")
_OF_LAUNCHERS = (*_HANDSHAKES, "MPI_LOCALNRANKS", "PALS_", "ALPS_APP_", "FLUX_TASK_")
_has_hidden = False


def world() -> Any:
    """The communicator of all processes that were started together; None for one on its own.

    MPI is asked wherever a launcher may be present. Its variables serve only to check the answer.
    """
    if _has_hidden or os.environ.get(SERIAL, "0") not in ("", "0") or _in_a_slurm_shell():
        return _alone()
    # Under Slurm, the step's tasks may be the proxies of another launcher.
    stated = _stated_size(*_SIZES)
    size = stated or _stated_size(_SLURM_SIZE) or 1
    if sys.modules.get("mpi4py.MPI") is None:
        if stated == 1 and "PMI_PORT" not in os.environ:  # whose launcher states no size
            return _alone()
        if size == 1 and not any(key.startswith(_OF_LAUNCHERS) for key in os.environ):
            return None
    try:
        mpi = _start_mpi()
    except (ImportError, RuntimeError) as error:
        if size == 1:
            return None
        raise InputError(
            f"{size} processes were started, but mpi4py does not load, so each would do the whole "
            f"job ({str(error).splitlines()[0]}). Install mpi4py, or run without mpirun. {ADVICE}"
        ) from None
    if mpi.COMM_WORLD.size == 1 < size:
        raise InputError(
            f"the launcher started {size} processes, but each is alone in its MPI "
            f"({mpi.get_vendor()[0]}), so they would be {size} separate serial runs. {_remedy()}. "
            f"{ADVICE}"
        )
    return mpi.COMM_WORLD


def _stated_size(*keys: str) -> int:
    """The largest that these variables give, or 0."""
    return max(int(n) if (n := os.environ.get(key, "")).isdigit() else 0 for key in keys)


def _alone() -> None:
    """Hide the launcher, or an MPI that starts later would wait for the others, or abort."""
    global _has_hidden
    if "mpi4py.MPI" not in sys.modules:
        for key in [key for key in os.environ if key.startswith(_HANDSHAKES)]:
            del os.environ[key]
            _has_hidden = True


def _in_a_slurm_shell() -> bool:
    """Whether this was typed in `srun --pty bash`: it is neither a task, nor a launcher's rank."""
    is_launched = {"MPI_LOCALNRANKS", _SIZES[0]} & os.environ.keys()
    is_the_task = os.environ.get("SLURM_TASK_PID") == str(os.getpid())
    if "SLURM_PTY_PORT" in os.environ and not (is_launched or is_the_task):
        with contextlib.suppress(OSError):
            os.close(os.open(os.ctermid(), os.O_RDONLY))
            return True
    return False


def _start_mpi() -> Any:
    """An MPICH without PMIx aborts under a launcher that speaks only that, so hide such a one."""
    import mpi4py

    with warnings.catch_warnings(action="ignore"), signals.kept():  # its own, on such a launcher
        if "mpi4py.MPI" not in sys.modules:
            mpi4py.rc(initialize=False, finalize=True)
        from mpi4py import MPI

        if not MPI.Is_initialized():
            if MPI.get_vendor()[0] == "MPICH" and "pmix" not in MPI.Get_library_version().lower():
                for key in [key for key in os.environ if key.startswith("PMIX_")]:
                    del os.environ[key]
            MPI.Init_thread()
    return MPI


def _remedy() -> str:
    if not any(key in os.environ for key in _SIZES):
        return "For one shared run, use srun --mpi=pmi2, or --mpi=pmix if mpi4py has Open MPI"
    return (
        f"The launcher is from another MPI: use the mpirun in {os.path.dirname(sys.executable)}, "
        "or the one that mpi4py was built with"
    )
