"""MPI inside a kernel: the functions of mpi4py's own library, called by their addresses.

Addresses and handles are arguments, not constants, so the compiled code can be cached. Each is
passed as a 64-bit word, which suits MPICH's integer handles and Open MPI's pointers alike while all
arguments fit in registers or in words of the stack. MPI_Sendrecv has too many for that on some
processors, so it is not used.
"""

import ctypes
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from mpi4py import MPI
from numba import types
from numba.extending import intrinsic

from discrete_ref.arrays import Array
from discrete_ref.compiled import inlined

NOBODY = -1
TAG = 1
STATUS_WORDS = 8  # more than any MPI's MPI_Status takes


class Wire(NamedTuple):
    """A communicator, and the functions and handles to use with it."""

    ranks: int
    comm: int
    double: int
    total: int
    isend: int
    recv: int
    wait: int
    allreduce: int
    request: np.ndarray
    status: np.ndarray

    @classmethod
    def of(cls, comm: Any) -> "Wire":
        """Valid until `comm` is freed."""
        library = ctypes.CDLL(MPI.__file__)

        def address(name: str) -> int:
            return ctypes.cast(getattr(library, name), ctypes.c_void_p).value or 0

        return cls(
            ranks=comm.size,
            comm=ctypes.c_int64(comm.handle).value,
            double=ctypes.c_int64(MPI.DOUBLE.handle).value,
            total=ctypes.c_int64(MPI.SUM.handle).value,
            isend=address("MPI_Isend"),
            recv=address("MPI_Recv"),
            wait=address("MPI_Wait"),
            allreduce=address("MPI_Allreduce"),
            request=np.zeros(1, np.int64),
            status=np.zeros(STATUS_WORDS, np.int64),
        )


@intrinsic
def _call(_: Any, address: Any, arguments: Any) -> Any:
    """Call a C function with a tuple of integers."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        words = [
            context.cast(builder, builder.extract_value(values[1], index), kind, types.int64)
            for index, kind in enumerate(arguments)
        ]
        function = ir.FunctionType(ir.IntType(32), [word.type for word in words])
        return builder.call(builder.inttoptr(values[0], function.as_pointer()), words)

    return types.int32(types.int64, arguments), emit


@inlined
def exchange(wire: Wire, sent: Array, target: int, received: Array, source: int) -> None:
    """Send one array and receive another. Either rank may be NOBODY."""
    request, status = wire.request.ctypes.data, wire.status.ctypes.data
    if target != NOBODY:
        _call(
            wire.isend, (sent.ctypes.data, sent.size, wire.double, target, TAG, wire.comm, request)
        )
    if source != NOBODY:
        buffer = received.ctypes.data
        _call(wire.recv, (buffer, received.size, wire.double, source, TAG, wire.comm, status))
    if target != NOBODY:
        _call(wire.wait, (request, status))


@inlined
def add_up(wire: Wire, own: Array, out: Array) -> None:
    """out = the sum of every rank's `own`."""
    buffers = own.ctypes.data, out.ctypes.data
    _call(wire.allreduce, (buffers[0], buffers[1], own.size, wire.double, wire.total, wire.comm))
