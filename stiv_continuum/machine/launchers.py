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
_SIZES = ("OMPI_COMM_WORLD_SIZE", "PMI_SIZE", "MV2_COMM_WORLD_SIZE", "SLURM_STEP_NUM_TASKS")
_HANDSHAKES = ("PMI_", "PMIX_", "OMPI_COMM_WORLD_", "OMPI_MCA_ess", "MV2_COMM_WORLD_")


def world() -> Any:
    """The communicator of all processes that were started together; None for one on its own."""
    started = "mpi4py.MPI" in sys.modules and sys.modules["mpi4py.MPI"] is not None
    if os.environ.get(SERIAL, "0") not in ("", "0") or _in_a_slurm_shell():
        return _alone()
    size = next((int(n) for key in _SIZES if (n := os.environ.get(key, "")).isdigit()), None)
    if not started and (size == 1 or (size is None and "PMIX_RANK" not in os.environ)):
        return _alone()
    try:
        mpi = _start_mpi()
    except (ImportError, RuntimeError) as error:
        if (size or 1) == 1:
            return None
        raise InputError(
            f"{size} processes were started, but mpi4py does not load, so each would do the whole "
            f"job ({str(error).splitlines()[0]}). Install mpi4py, or run without mpirun. {ADVICE}"
        ) from None
    if mpi.COMM_WORLD.size == 1 < (size or 1):
        raise InputError(
            f"the launcher started {size} processes, but each is alone in its MPI "
            f"({mpi.get_vendor()[0]}), so they would be {size} separate serial runs. {_remedy()}. "
            f"{ADVICE}"
        )
    return mpi.COMM_WORLD


def _alone() -> None:
    """Hide the launcher, or an MPI that starts later would wait for the others, or abort."""
    launched = [key for key in os.environ if key.startswith(_HANDSHAKES)]
    for key in launched if "mpi4py.MPI" not in sys.modules else ():
        del os.environ[key]
        os.environ[SERIAL] = "1"


def _in_a_slurm_shell() -> bool:
    """Whether this was typed in `srun --pty bash`, and not started by a launcher from there."""
    if "SLURM_PTY_PORT" in os.environ and not {"MPI_LOCALNRANKS", _SIZES[0]} & os.environ.keys():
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
    if not any(key in os.environ for key in _SIZES[:-1]):
        return "For one shared run, use srun --mpi=pmi2, or --mpi=pmix if mpi4py has Open MPI"
    return (
        f"The launcher is from another MPI: use the mpirun in {os.path.dirname(sys.executable)}, "
        "or the one that mpi4py was built with"
    )
