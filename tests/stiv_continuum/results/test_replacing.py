"""What is stored is replaced only by a whole successor, and reused only if it is still right."""

import errno
import os
import pickle
import shutil
import signal
import tempfile
from pathlib import Path

import numpy as np
import pytest
from support import assert_close, assert_same, command_line, contents, example, stiv

from stiv_continuum import InputError, Result, RunError, converge, fit, run, sweep
from stiv_continuum.machine import files
from stiv_continuum.models import MODELS
from stiv_continuum.results import fields, stored
from stiv_continuum.results.summary import Summary, read_summary, write_summary

CASE = example("warm", mesh__cells=4, time__outputs=4, check_hopping=False)
OTHER = CASE.replace({"bath.drag": 3.0})


def no_space(*_):
    raise OSError(errno.ENOSPC, os.strerror(errno.ENOSPC))


def interrupt(done):
    if done > 0.4:
        signal.raise_signal(signal.SIGTERM)


@pytest.mark.parametrize("resumed", [OTHER, CASE], ids=["the successor", "the earlier run"])
@pytest.mark.parametrize("mishap", [interrupt, no_space])
def test_an_overwrite_that_stops_keeps_the_result_and_either_run_resumes(mishap, resumed):
    run(CASE, "out", plot=False)
    before = contents("out")
    with pytest.raises(RunError):
        run(OTHER, "out", overwrite=True, progress=lambda done: done > 0.4 and mishap(done))
    assert before.items() <= contents("out").items()
    longer = resumed.replace({"time.end": 1.875, "time.outputs": 5})
    found = run(longer, "out", resume=True, plot=False)
    assert_close(run(longer), found, 1e-4)
    assert_same(found, Result.load("out"), 0)
    assert found.folder == Path("out") and Path("out/.stiv-next").exists() is (resumed is CASE)


def test_a_move_that_is_cut_off_shows_no_mixture_and_is_finished_later(monkeypatch):
    def move_one(folder, products):
        (folder / ".stiv-moving/fields.h5").replace(folder / "fields.h5")
        raise SystemExit

    run(CASE, "out", plot=False)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(files, "finish_moving", move_one)
        run(OTHER, "out", overwrite=True)
    with pytest.raises(InputError, match="not a result folder"):
        Result.load("out")
    assert_same(run(OTHER), run(OTHER, "out", resume=True, plot=False), 0)


def test_a_full_disk_leaves_a_finished_run_a_fit_and_a_study(monkeypatch):
    made = run(CASE.replace({"time.outputs": 20}), "run", plot=False)
    np.savetxt("curve.csv", np.c_[made["time"], made["extension"], made["force"]], delimiter=",")
    longer = CASE.replace({"time.end": 3.0})
    again = {
        "run": lambda: run(longer, "run", resume=True),
        "fit": lambda: fit(CASE, "curve.csv", "bath.drag", "fit", overwrite=True, plot=False),
        "study": lambda: converge(CASE, "study", cells=[4, 8], plot=False),
        "sweep": lambda: sweep(CASE, "sweep", {"bath.drag": [1, 2]}, plot=False),
    }
    for name in ("fit", "study", "sweep"):
        again[name]()
    before = contents(".")
    monkeypatch.setattr(os, "fsync", no_space)
    for command in again.values():
        with pytest.raises((OSError, RunError), match="No space"):
            command()
    assert contents(".") == before


def test_any_damage_to_a_checkpoint_is_refused_and_changes_nothing():
    run(CASE, "out", plot=False)
    path, random = Path("out/checkpoint.h5"), np.random.default_rng(0)
    whole = path.read_bytes()
    damaged = [bytes(512) + whole[512:], whole[:-8], b""]
    for place in [0, 20, 511, 512, len(whole) - 1, *random.integers(len(whole), size=20)]:
        damaged.append(whole[:place] + bytes([whole[place] ^ 16]) + whole[place + 1 :])
    stage = CASE.replace({"initial": {"folder": "out"}, "loading.start": 0.5})
    for data in damaged:
        path.write_bytes(data)
        before = contents("out")
        with pytest.raises(InputError, match=r"checkpoint\.h5 is damaged"):
            run(CASE, "out", resume=True)
        assert contents("out") == before
    with pytest.raises(InputError, match=r"checkpoint\.h5 is damaged"):
        run(stage)
    assert run(CASE, "out", overwrite=True, plot=False).status == "completed"


def source_of(key, bend):
    """The changes that make a case depend on a file or a function, which `bend` alters."""
    x = np.linspace(0, 1, 5)
    if key == "initial.folder":
        first = CASE.replace({"loading": {"start": -1.0 - 1.5 * bend, "rate": bend}})
        run(first, "parent", overwrite=True, plot=False)
        return {"initial": {"folder": "parent"}}
    if key == "loading.function":
        return {"loading": lambda t: -1 + t + bend * t**2}
    if key == "initial.covariance":
        return {"initial": {"covariance": lambda a, b: (1 + bend) * (min(a, b) - a * b)}}
    if key == "terms.spring_energy":
        return {"terms": {"spring_energy": lambda z: bend * z**2}}
    rows = {"initial.mean": -x + bend * x * (1 - x), "loading.file": [[0, -1], [2, bend]]}
    np.savetxt("table.txt", rows[key])
    return (
        {"initial": {"mean": "table.txt"}} if "mean" in key else {"loading": {"file": "table.txt"}}
    )


@pytest.mark.parametrize(
    "key",
    [
        *("initial.folder", "initial.mean", "initial.covariance"),
        *("loading.file", "loading.function", "terms.spring_energy"),
    ],
)
def test_a_study_reuses_a_run_only_if_its_inputs_are_unchanged(key):
    def swept(bend, **options):
        case = CASE.replace(source_of(key, bend))
        return sweep(case, "out", {"bath.drag": [2.0]}, plot=False, **options)[0]["work"]

    first, written = swept(0.1), Path("out/bath.drag=2.0/checkpoint.h5").stat().st_mtime_ns
    assert swept(0.1) == first
    assert Path("out/bath.drag=2.0/checkpoint.h5").stat().st_mtime_ns == written
    before = contents("out")
    with pytest.raises(InputError, match=f"{key} has changed"):
        swept(0.3)
    assert contents("out") == before and swept(0.3, overwrite=True) != first


def test_a_run_that_does_not_say_what_it_began_from_is_made_again():
    case, member = CASE.replace(source_of("initial.folder", 0.1)), Path("out/bath.drag=2.0")
    (first,) = sweep(case, "out", {"bath.drag": [2.0]}, plot=False)
    write_summary(member, {k: v for k, v in read_summary(member).items() if k != "inputs"})
    source_of("initial.folder", 0.3)
    (again,) = sweep(case, "out", {"bath.drag": [2.0]}, plot=False)
    assert again["work"] == run(case.replace({"bath.drag": 2.0}))["work"][-1] != first["work"]
    shutil.rmtree("parent")
    assert sweep(case, "out", {"bath.drag": [2.0]}, plot=False)[0]["work"] == again["work"]


@pytest.mark.parametrize("model", [*MODELS, "auto"])
def test_a_result_is_built_in_memory_and_its_files_hold_the_same(model, monkeypatch):
    sampled = {"langevin.paths": 32, "jumps.paths": 8}
    case = example("warm", mesh__cells=4, time__outputs=4, model=model, **sampled)
    with monkeypatch.context() as patch:
        patch.setattr(stored.StoredResult, "load", None)
        patch.setattr(fields, "open_checked", None)
        written = run(case, "out", plot=False)
        patch.setattr(tempfile, "mkdtemp", None)
        patch.setattr(os, "pwrite", None)
        unwritten = pickle.loads(pickle.dumps(run(case)))
    loaded = Result.load("out")
    assert written.summary == loaded.summary and written.front_legs == loaded.front_legs
    assert loaded.summary.keys() <= Summary.__annotations__.keys()
    np.testing.assert_equal(written.curves, loaded.curves)
    np.testing.assert_equal(written.fronts, loaded.fronts)
    for result in (written, unwritten):
        assert_same(loaded, result, 0)


def test_large_fields_are_only_streamed(monkeypatch):
    monkeypatch.setattr(fields, "MOST_KEPT_BYTES", 0)
    monkeypatch.setattr(fields, "MOST_LOADED_BYTES", 0)
    run(OTHER, "out", plot=False)
    result = run(CASE, "out", overwrite=True, plot=False)
    assert len(pickle.dumps(result)) < Path("out/fields.h5").stat().st_size
    assert_same(run(CASE), result, 0)


@pytest.mark.slow
def test_a_file_whose_name_is_not_utf_8():
    name, made = os.fsdecode(b"bead_5\xb5m"), run(CASE.replace({"time.outputs": 20}))
    for file in ("plain.csv", f"{name}.csv"):
        np.savetxt(file, np.c_[made["time"], made["extension"], made["force"]], delimiter=",")
    Path(f"{name}.txt").write_text("AAAA")
    case, strict = command_line("warm", mesh__cells=4), {"PYTHONIOENCODING": "utf-8:strict"}
    stiv("fit", *case, "plain.csv", f"{name}.csv", "--each=bath.drag", f"--out={name}", env=strict)
    assert "bead_5" in Path(name, "fitted.toml").read_text()
    stiv("sweep", *case, f"--vary=sequence_file={name}.txt", "--out=sweep", env=strict)
    assert "completed" in Path("sweep/sweep.csv").read_text()
