"""A text table whose parts have headers of their own, as an AFM's segments or joined files do."""

import bisect
import itertools
from collections.abc import Iterator
from functools import partial

import numpy as np

from discrete_ref.errors import InputError
from stiv_continuum.readers.dialect import detect
from stiv_continuum.readers.headers import REMARK, find_segments, may_head_a_table
from stiv_continuum.readers.labels import agreed
from stiv_continuum.readers.names import bare
from stiv_continuum.readers.recording import Channel, Recording, Samples, in_segment
from stiv_continuum.readers.remarks import remarked_units
from stiv_continuum.readers.text_lines import content_of, lines_of, sample_of
from stiv_continuum.readers.text_table import read_table


def read_segments(
    text: str, wanted: int, decimal: str | None, segment: int | str | None
) -> Recording:
    """The part that holds that `segment`, or all parts, joined by the names of their columns."""
    lines = lines_of(text, wanted, decimal)
    segments = find_segments(lines) if "# segment:" in text else []
    whole = read_table(lines, wanted, decimal)
    names = [each.name for each in whole.channels]
    heads, unit_remarks = _headers(lines, names)
    starts = [0, *_later_headers(lines, sorted(heads + unit_remarks), wanted, decimal)]
    if len(starts) == 1:
        return whole._replace(segments=segments)
    parts = list[Recording]()
    for start, stop in itertools.pairwise([*starts, len(lines)]):
        own = [""] * start + lines[start:stop] + [""] * (stop < len(lines))
        remarks = {i: own[i] for i in unit_remarks if start and start <= i < stop}
        for place in remarks:  # as their words are no names
            own[place] = ""
        part = read_table(own, wanted, decimal)
        parts.append(_with_headings_of(parts[-1], part, [*remarks.values()]) if parts else part)
    if segment is not None:
        held = [part for part in parts if in_segment(segments, segment, _lines(part)).any()]
        parts = held or parts[:1]
    return _joined(parts)._replace(segments=segments)


def _lines(part: Recording) -> np.ndarray:
    assert part.lines is not None
    return part.lines


def _headers(lines: list[str], names: list[str]) -> tuple[list[int], list[int]]:
    """The lines that may head columns with those `names`, and the remarks that only give units."""
    heads, unit_remarks = list[int](), list[int]()
    word = next(filter(None, map(bare, names)), "\n")[:3]  # which spares most rows the full test
    for place, line in enumerate(lines):
        if line[:1].isdigit():
            continue
        is_remark = REMARK.match(line)
        if (is_remark or word in line.casefold()) and may_head_a_table(line, names):
            heads.append(place)
        elif is_remark and any(remarked_units(names, [line])):
            unit_remarks.append(place)
    return heads, unit_remarks


def _later_headers(
    lines: list[str], heads: list[int], wanted: int, decimal: str | None
) -> Iterator[int]:
    """Where each run of those `heads` starts that lies between rows of data, and is new."""
    if not heads or not content_of(lines[: heads[-1]]):
        return
    content, former = content_of(lines), None
    dialect, usual = detect(sample_of(content, wanted), wanted, decimal)
    numbers = [number for number, _ in content]
    for rows_above, places in itertools.groupby(heads, partial(bisect.bisect, numbers)):
        header = [lines[i] for i in places]
        last = [dialect.pattern(line) for _, line in content[max(rows_above - 2, 0) : rows_above]]
        is_alike = len(last) == 2 and last[0] == last[1] and sum(last[0]) >= max(wanted, 1)
        is_new = header != former or not REMARK.match(header[0])
        if (is_alike or last[-1:] == [usual]) and rows_above < len(content) and is_new:
            yield numbers[rows_above - 1]
        former = header


def _with_headings_of(earlier: Recording, part: Recording, remarks: list[str]) -> Recording:
    """What a part's header and `remarks` leave unsaid is as before."""
    channels, before = part.channels, earlier.channels
    if len(channels) == len(before) and not any(each.name for each in channels):
        channels = [
            own._replace(name=old.name, group=old.group)
            for own, old in zip(channels, before, strict=True)
        ]
    remarked = remarked_units([each.name for each in channels], remarks)
    units = {_key(old, column): old.unit for column, old in enumerate(before)}
    channels = [
        own._replace(unit=own.unit or remarked[column] or units.get(_key(own, column), ""))
        for column, own in enumerate(channels)
    ]
    return part._replace(channels=channels)


def _key(channel: Channel, column: int) -> str | int:
    """What makes it the same column in another part."""
    return bare(channel.name) or column


def _joined(parts: list[Recording]) -> Recording:
    first, *others = parts
    if not others:
        return first
    channels = [
        each._replace(load=partial(_load, parts, column))
        for column, each in enumerate(first.channels)
    ]
    notes = tuple(note for part in parts for note in part.notes)
    return first._replace(
        channels=channels, lines=np.concatenate([*map(_lines, parts)]), notes=notes
    )


def _load(parts: list[Recording], column: int) -> Samples:
    """That column of the first part, and its namesakes in the others."""
    first, loaded = parts[0].channels[column], list[Samples]()
    for part in parts:
        same = [c for i, c in enumerate(part.channels) if _key(c, i) == _key(first, column)]
        same = [*part.channels[column : column + 1]] if len(same) > 1 or not first.name else same
        if not same or agreed([first.unit, same[0].unit]) != first.unit:
            raise InputError(
                f"the header above {part.place} is {part.header}, and that of the first segment is "
                f"{parts[0].header}: read one segment, with data.segment or from a file of its own"
            )
        loaded.append(same[0].load())
    starts = np.cumsum([0, *(each.values.size for each in loaded)])

    def gap(row: int) -> InputError:
        place = int(starts.searchsorted(row, "right")) - 1
        refusal = loaded[place].gap
        assert refusal is not None
        return refusal(row - starts[place])

    return Samples(np.concatenate([each.values for each in loaded]), gap=gap)
