"""What MPI and PETSc lend a run is given back, however it ends."""

import pytest
from support import EXAMPLES, python

ENDINGS = """
import contextlib, gc, sys
from mpi4py import MPI
from stiv_continuum import Case, InputError, RunError, Solver, run

def left():
    taken = []
    with contextlib.suppress(MPI.Exception):
        while len(taken) < 70_000:
            taken.append(MPI.COMM_SELF.Dup())
    for each in taken:
        each.Free()
    return len(taken)

def give_up(solver):
    if solver.time:
        raise RunError("given up")

changes = {"solver.method": sys.argv[2], "solver.share_from": 1, "check_hopping": False}
case = Case.load(sys.argv[1], changes | {"mesh.cells": 4, "time.end": 0.01, "time.outputs": 2})
ways = [
    lambda: run(case),
    lambda: run(case.replace({"solver.petsc": {"covariance_pc_type": "nonsense"}})),
    lambda: run(case.replace({"solver.petsc": {"mean_snes_type": "nonsense"}})),
    lambda: run(case.replace({"solver.petsc": {"covariance_pc_type": "jacobi"}})),
    lambda: run(case, on_output=give_up),
    lambda: Solver(case).advance(0.001),
]
kept = []
for way in ways:
    counts = []
    for _ in range(2):
        for _ in range(3):
            with contextlib.suppress(InputError, RunError):
                way()
        gc.collect()
        counts.append(left())
    kept.append(counts[0] - counts[1])
print(f"kept {kept}", flush=True)  # in one piece, or the ranks mix their words
"""
GROWTH = """
import gc, sys, psutil
from stiv_continuum import Case, run

def size(*_):
    # Bytes in use. The resident size swings by 2 MB as malloc trims its heap and grows it again.
    gc.collect()
    heap = psutil.heap_info()
    small = 512 * sys.getallocatedblocks()  # Python's own blocks, at their largest size
    sizes.append(heap.heap_used + heap.mmap_used + small)

sizes, changes = [], {"solver.method": sys.argv[2], "solver.share_from": 1, "check_hopping": False}
case = Case.load(sys.argv[1], changes | {"solver.fixed_step": 0.01, "solver.diagnostics": False})
if sys.argv[3] == "steps":
    run(case.replace({"mesh.cells": 64, "time.end": 2.0, "time.outputs": 2}), on_output=size)
else:
    short = case.replace({"mesh.cells": 4, "time.end": 0.02, "time.outputs": 2})
    for count in range(1001):
        run(short.replace({"bath.drag": 1 + count}))
        if count % 500 == 0:
            size()
print(f"{sizes[2] - sizes[1]} ", end="", flush=True)
"""


@pytest.mark.parametrize("ranks", [1, pytest.param(2, marks=pytest.mark.slow)])
@pytest.mark.parametrize("method", ["petsc", "assembled"])
def test_no_ending_keeps_a_communicator(method, ranks):
    said = python("-c", ENDINGS, EXAMPLES / "warm.toml", method, ranks=ranks)
    assert said.count("kept [0, 0, 0, 0, 0, 0]") == ranks, said


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "over", "ranks"),
    [("assembled", "steps", 2), ("petsc", "runs", 1), ("tensor", "runs", 1)],
)
def test_the_memory_stays_level(method, over, ranks):
    """Python's own tables may grow once, by 2 MB. A lost vector in each step would take 2 MB."""
    said = python("-c", GROWTH, EXAMPLES / "warm.toml", method, over, ranks=ranks)
    assert max(map(int, said.split()[:ranks])) < (1e6 if over == "steps" else 5e6)
