"""A communicator of one process that needs no MPI, which takes a tenth of a second to start."""

from typing import Any, Self


class Alone:
    """The collective calls of mpi4py that the `tensor` method makes, under their names there."""

    rank, size = 0, 1

    def Dup(self) -> Self:
        return self

    def Free(self) -> None:
        """There is nothing to free."""

    def Bcast(self, values: Any, root: int) -> None:
        """They are in place."""

    def allgather[T](self, value: T) -> list[T]:
        return [value]

    def allreduce[T](self, value: T) -> T:
        return value
