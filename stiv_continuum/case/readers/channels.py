"""An instrument's channels, each with its own clock, as one table."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from discrete_ref.arrays import Array
from discrete_ref.errors import InputError
from stiv_continuum.case.readers.names import meaning
from stiv_continuum.case.readers.table import ArrayTable, Columns, Table


class Channel(NamedTuple):
    """One recorded quantity. It is loaded only if it is chosen."""

    path: str
    """Its group and its name, with a slash between them."""
    unit: str
    timed: bool
    load: Callable[[], tuple[Array | None, np.ndarray]]
    """Its times in seconds, if it is `timed`, and its values."""


class ChannelTable(Table):
    """If the channels have clocks and none is a time, the first column is that of the rows."""

    def __init__(self, channels: list[Channel]) -> None:
        if not channels:
            raise InputError("it has no channel of numbers")
        self.aliases = [channel.path for channel in channels]
        names = [channel.path.rpartition("/")[2] for channel in channels]
        self.labels = [
            f"{n} ({c.unit})" if c.unit else n for n, c in zip(names, channels, strict=True)
        ]
        self._channels: list[Channel | None] = [*channels]
        if any(c.timed for c in channels) and all(
            meaning(name).role != "time" for name in self.labels
        ):
            self.labels, self.aliases = ["time (s)", *self.labels], ["time", *self.aliases]
            self._channels.insert(0, None)
        self.numeric = [True] * len(self.labels)

    def read(self, chosen: Sequence[int], may_lack: Sequence[bool]) -> Columns:
        """On the clock of the slowest channel, over the time that all of them cover."""
        loaded = {c: channel.load() for c in chosen if (channel := self._channels[c])}
        if not loaded or not all(values.size for _, values in loaded.values()):
            raise InputError(f"a chosen channel is empty: choose from {self.header}")
        clocks = [clock for clock, _ in loaded.values() if clock is not None]
        if len(clocks) == len(loaded):
            times = min(clocks, key=len)
            times = times[
                (times >= max(c[0] for c in clocks)) & (times <= min(c[-1] for c in clocks))
            ]
            if times.size < 2:
                raise InputError("the chosen channels were not recorded at the same time")
            columns = [resampled(times, *loaded[c]) if c in loaded else times for c in chosen]
        elif len(loaded) == len(chosen) and len({len(v) for _, v in loaded.values()}) == 1:
            columns = [loaded[column][1] for column in chosen]
        else:
            raise InputError("the chosen channels differ in length, and have no clock to join them")
        labels = [self.labels[column] for column in chosen]
        return ArrayTable(labels, columns).read(range(len(chosen)), may_lack)


def resampled(times: Array, own_times: Array | None, values: np.ndarray) -> Array:
    """`values` at `times`. A much faster channel is averaged around each, and not sampled."""
    assert own_times is not None
    found = np.interp(times, own_times, values)
    if own_times.size > 2 * times.size > 2:
        half = np.diff(times) / 2
        edges = own_times.searchsorted(
            np.r_[times[0] - half[0], times[:-1] + half, times[-1] + half[-1]]
        )
        sums = np.add.reduceat(np.r_[values, 0.0], edges)[:-1]
        np.divide(sums, np.diff(edges), out=found, where=np.diff(edges) > 0)
    return found
