"""A run in pieces must give what the whole run gives."""

import contextlib
import copy
import math
import shutil
import signal
from pathlib import Path

import numpy as np

from benchmarks.net import rewriting
from benchmarks.net.choices import Tables
from benchmarks.net.judging import (
    STANDARD_ERRORS,
    Unjudged,
    curves,
    require_agreement,
    solve,
    solve_accepted,
)
from stiv_continuum import Code, InputError, Result, RunError


def resumed(tables: Tables, folder: Path) -> None:
    """Stopped by a signal on the way."""
    whole = solve(tables)

    def interrupt(done: float) -> None:
        if done > 0.4:
            signal.raise_signal(signal.SIGINT)

    with contextlib.suppress(RunError):
        solve_accepted(tables, folder / "out", interrupt)
    _require_same_run(whole, solve_accepted(tables, folder / "out", resume=True))


def extended(tables: Tables, folder: Path) -> None:
    """Run to an earlier end, and then on."""
    whole = solve(tables)
    solve(_until(tables, _halfway(whole)), folder / "out")
    _require_same_run(whole, solve_accepted(tables, folder / "out", resume=True))


def staged(tables: Tables, folder: Path) -> None:
    """The second half starts from the first's result, which is gone by the time it is resumed."""
    whole = solve(tables)
    cut = _halfway(whole)
    parent = solve(_until(tables, cut), folder / "parent")
    stage = _after(tables, cut, whole["time"], folder / "parent")
    solve_accepted(_until(stage, stage["time"]["outputs"][0]), folder / "stage")
    shutil.rmtree(folder / "parent")
    second = solve_accepted(stage, folder / "stage", resume=True)
    assert Code.START_REBUILT not in {note.code for note in second.notes}, second.warnings
    first, joined = curves(parent), curves(second)
    for name in ("time", "work", "heat", "work_error", "heat_error"):
        joined[name] += first[name][-1]
    # The force at the cut has the drag of the loading's speed before it, or after it.
    require_agreement(curves(whole), {name: column[1:] for name, column in joined.items()})


def staged_in_other_units(tables: Tables, folder: Path) -> None:
    """A stage converts its parent's units, or is refused for them."""
    whole = solve(tables)
    cut = _halfway(whole)
    solve(rewriting.named(_until(tables, cut), rewriting.LABORATORY)[0], folder / "parent")
    stage = _after(tables, cut, whole["time"], folder / "parent")
    if stage["loading"]["kind"] == "function":
        raise Unjudged("a function has no units")
    stage, by = rewriting.named(stage, rewriting.SI)
    try:
        second = curves(solve_accepted(stage), by)
    except InputError as error:
        assert "unit_names" in str(error), f"refused for another reason: {error}"
        return
    second["time"] += cut
    require_agreement(curves(whole), second, ["extension"])


def fresh_noise(tables: Tables, folder: Path) -> None:
    """Three equal cycles, each from the end of the last, do not repeat each other."""
    first = solve(tables)
    start, turn, end = first.control[0], first.control[1:].mean(), tables["time"]["end"]
    points = [[0.0, start], [0.4 * end, turn], [0.8 * end, start], [end, start]]
    cycle, results = tables | {"loading": {"points": points}}, []
    for number in range(3):
        results.append(solve(cycle, folder / str(number)))
        cycle = _from(cycle, folder / str(number))
    if not results[-1].summary["steps"]:
        raise Unjudged("nothing hopped")
    works = [result["work"][-1] for result in results]
    assert len(set(works)) == 3, f"the cycles do the same work: {works}"


def _halfway(result: Result) -> float:
    return float(result["time"][result["time"].size // 2])


def _until(tables: Tables, end: float) -> Tables:
    time = tables["time"]
    outputs = time["outputs"]
    if isinstance(outputs, int):
        outputs = (time["end"] * np.arange(outputs) / outputs).tolist()
    earlier = [each for each in outputs if each < end * (1 - 1e-9)]
    return tables | {"time": time | {"end": end, "outputs": earlier}}


def _from(tables: Tables, parent: Path) -> Tables:
    return tables | {"initial": {"kind": "result", "folder": str(parent)}}


def _after(tables: Tables, cut: float, times: np.ndarray, parent: Path) -> Tables:
    """The rest of the case, with its clock set back to 0."""
    loading = dict(tables["loading"])
    if loading["kind"] == "ramp":
        loading["start"] += loading["rate"] * cut
    elif loading["kind"] == "table":
        loading["offset"] = [-cut, 0.0]
    else:
        start, amplitude, period = (loading[key] for key in ("start", "amplitude", "period"))
        loading = {
            "kind": "function",
            "function": lambda time: start + amplitude * math.sin(math.tau * (time + cut) / period),
            "kinks": [],
        }
    later = (times[times > cut] - cut).tolist()
    time = tables["time"] | {"end": later[-1], "outputs": later}
    stage = _from(copy.deepcopy(tables), parent) | {"loading": loading, "time": time}
    rewriting.substitute(stage, t=f"t + {cut!r}")
    return stage


def _require_same_run(whole: Result, pieces: Result) -> None:
    require_agreement(curves(whole), curves(pieces))
    if "switching_forces" not in whole.matrices:
        return
    (count, mean, spread), (other_count, other_mean, _) = map(_switches, (whole, pieces))
    if min(count, other_count) < 30:
        return
    # Hops come in runs of back and forth, so they count as no more than one for each path.
    independent = min(count, whole.summary["case"]["jumps"]["paths"])
    noise = STANDARD_ERRORS * math.sqrt(2 / independent)
    assert abs(other_count / count - 1) <= noise, f"{other_count:.0f} hops for {count:.0f}"
    assert abs(other_mean - mean) <= noise * spread, f"they are at {other_mean:.4g} for {mean:.4g}"


def _switches(result: Result) -> tuple[float, float, float]:
    """The number of hops, and the mean and the spread of their forces."""
    forces, *counts = result.snapshot("switching_forces")
    weights = np.sum(counts, axis=0) + 1e-12
    mean = np.average(forces, weights=weights)
    spread = math.sqrt(np.average((forces - mean) ** 2, weights=weights))
    return weights.sum(), mean, spread + forces[1] - forces[0]
