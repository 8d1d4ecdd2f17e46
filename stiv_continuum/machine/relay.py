"""Pass a signal from the rank that got it to the others, which may be busy on their own."""

from typing import Any


class Relay:
    """Making and closing it are collective. `exchange` never waits."""

    def __init__(self, comm: Any) -> None:
        self._comm, self._sends, self._heard = comm.Dup(), list[Any](), set[int]()

    def exchange(self, own: int) -> int:
        """Tell the others of this rank's signal, if it has one. Return theirs, or 0."""
        others = [rank for rank in range(self._comm.size) if rank != self._comm.rank]
        if own and not self._sends:
            self._sends = [self._comm.isend(own, rank) for rank in others]
        if own or not self._comm.iprobe():
            return 0
        sender = next(rank for rank in others if self._comm.iprobe(source=rank))
        self._heard.add(sender)
        return self._comm.recv(source=sender)

    def close(self) -> None:
        """Take the messages that are still on their way."""
        for rank, sent in enumerate(self._comm.allgather(bool(self._sends))):
            if sent and rank != self._comm.rank and rank not in self._heard:
                self._comm.recv(source=rank)
        for send in self._sends:
            send.wait()
        self._comm.Free()
