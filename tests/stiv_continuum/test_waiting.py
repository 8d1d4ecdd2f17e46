"""The wait around a solve: what is imported, who compiles, and what the user is told."""

import os
from pathlib import Path

import pytest
from support import command_line, example, finish, python, start, stiv

from discrete_ref import Biquadratic, waiting
from discrete_ref.compiled import cache
from stiv_continuum import run

NOT_NEEDED = "dolfinx petsc4py mpi4py ufl matplotlib scipy.integrate scipy.ndimage"
LOADED = """
import sys
from stiv_continuum.cli import main
try:
    main()
finally:
    print("loaded:", *sys.modules)
"""
COUNTING = """
from discrete_ref import Biquadratic
from discrete_ref.compiled import dispatch
save = dispatch._Store.save_overload
dispatch._Store.save_overload = lambda *given: print("compiled") or save(*given)
print(Biquadratic(1, 1, 1, 1).force(3))
"""


def test_the_demo_loads_only_what_it_needs():
    said = python("-c", LOADED, "run", *command_line("front"), "--no-plot")
    loaded = said.partition("loaded:")[2].split()
    assert "front speed" in said and "numba" in loaded and "leak" not in said
    assert not set(NOT_NEEDED.split()) & set(loaded)


def test_one_process_compiles_and_the_others_wait():
    processes = [start("-c", COUNTING, env={"STIV_CACHE_DIR": "cache"}) for _ in range(3)]
    said = "".join(map(finish, processes))
    assert said.count("compiled\n") == 1 and said.count("2.0\n") == 3


def test_a_compiler_that_hangs_is_not_waited_for_for_ever(monkeypatch):
    monkeypatch.setattr(cache, "cache_root", Path.cwd)
    monkeypatch.setattr(cache, "LONGEST_WAIT", 0.1)
    entry = cache.Entry(Path("kernel"), "key")
    with entry.claimed(), entry.claimed():
        assert not entry.exists()


def test_a_cache_that_cannot_be_written_is_still_read(monkeypatch):
    monkeypatch.setattr(cache, "cache_root", lambda: Path("image"))
    cache.Entry(Path("kernel"), "key").save(b"I7\n.")
    monkeypatch.setattr(cache, "cache_root", lambda: Path("temporary"))
    monkeypatch.setattr(cache, "chosen_root", lambda: Path("image"))
    assert cache.Entry(Path("kernel"), "key").load() == 7
    assert cache.Entry(Path("kernel"), "other").load() is None


def test_a_display_is_told_what_compiles_and_when_it_is_done():
    told = []
    with waiting.shown_by(told.append), waiting.compiling(Biquadratic.__module__):
        assert told == ["the potential's averages"]
    assert told[1:] == [None]


@pytest.mark.slow
def test_the_progress_says_what_it_compiles_and_after_stiv_compile_nothing_is():
    arguments = "run", *command_line("cycle", limit__cells=32), "--no-plot", "--overwrite"
    said = stiv(*arguments, ranks=2, env={"STIV_CACHE_DIR": os.path.abspath("cold")})
    assert said.count(" s  Compiling the limit model (first run only)\n") == 1
    ahead = {"STIV_CACHE_DIR": os.path.abspath("ahead")}
    assert "limit: a trap" in stiv("compile", "--models=limit", ranks=2, env=ahead)
    assert "Compiling" not in stiv(*arguments, env=ahead)


@pytest.mark.slow
def test_stiv_compile_runs_every_model():
    said = stiv("compile", "--degrees=1")
    assert "continuum: a wide wall, degree 1" in said and "equilibrium: a coupling" in said


def test_stiv_compile_names_a_mistake():
    assert "choose from continuum" in stiv("compile", "--models=continum", status=2)
    assert "give 1, 2 or 3" in stiv("compile", "--degrees=4", status=2)
    Path("file").touch()
    assert "cannot be written" in stiv("compile", status=2, env={"STIV_CACHE_DIR": "file/cache"})


@pytest.mark.parametrize("name", ["front", pytest.param("tweezers", marks=pytest.mark.slow)])
def test_nothing_in_the_report_overlaps_or_leaves_the_page(name):
    small = {"mesh__cells": 12} if name == "front" else {}
    figure = run(example(name, **small)).plot()
    figure.draw_without_rendering()
    boxes = [each.get_tightbbox() for each in [*figure.axes, *figure.texts]]
    for index, box in enumerate(boxes):
        assert figure.bbox.contains(*box.min) and figure.bbox.contains(*box.max)
        assert not any(box.padded(-4).overlaps(other.padded(-4)) for other in boxes[:index])
