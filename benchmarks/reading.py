"""How long a measured file of a million rows takes to read, against an earlier commit."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.earlier import ROOT, answer, checked_out
from benchmarks.harness import Finding, aim
from stiv_continuum.machine.libraries import load_h5py

COMMIT, ROWS = "83fd02d", 1_000_000
NAMES = "Time (ms)", "Extension (um)", "Force (nN)"
TIMING = """
import json, sys, timeit
from stiv_continuum.case.measured import MeasuredFile
from stiv_continuum.case.schema import Data
def read():
    names = {"force": "pN", "length": "nm", "time": "s"}
    return MeasuredFile(json.loads(sys.argv[1]), Data(), names).curve(Data())
curve = read()
print(json.dumps([min(timeit.repeat(read, number=1, repeat=3)), [c.sum() for c in curve[1:4]]]))
"""


def _files(folder: Path) -> Iterator[tuple[str, Path]]:
    rows = np.c_[np.arange(ROWS), np.random.default_rng(0).random((ROWS, 2))]
    path, plain = folder / "curve", "%.1f,%.6f,%.6f"
    layouts = {
        "commas": plain,
        "spaces": plain.replace(",", " "),
        "quotes": '"%.1f","%.6f","%.6f"',
        "ten more columns": plain + ",0.123456" * 10,
    }
    for label, form in layouts.items():
        names = [*NAMES, *(f"spare {letter}" for letter in "abcdefghij")]
        header = ",".join(names[: form.count(",") + 1]) if "," in form else " ".join(NAMES)
        np.savetxt(path, rows, form, header=header, comments="")
        yield label, path
    np.savetxt(path, rows, plain, header=",".join(NAMES), comments="")
    text = path.read_text()
    path.write_text(text.replace(",", ";").replace(".", ","))
    yield "decimal commas", path
    lines = text.splitlines()
    lines[100::100] = [line.rpartition(",")[0] + ",NA" for line in lines[100::100]]
    path.write_text("\n".join(lines) + "\n")
    yield "a gap in every 100th", path
    with load_h5py().File(path, "w") as file:
        file.update(dict(zip(NAMES, rows.T, strict=True)))
    yield "HDF5", path


def million_rows() -> Iterator[Finding]:
    """The fastest of three, in each of several layouts."""
    with checked_out(COMMIT) as earlier, tempfile.TemporaryDirectory() as folder:
        for label, path in _files(Path(folder)):
            (now, sums), (before, same) = (answer(s, TIMING, str(path)) for s in (ROOT, earlier))
            what, share = f"a million rows, {label}, over that of {COMMIT}", now / before
            if sums != same:
                yield Finding(what, "other numbers", "the same", False)
            yield aim(what, f"{share:.2f}× ({now:.2g} s)", "≤ 1×", share <= 1)
