"""A job's memory limit, file systems without locks, and the kernel cache."""

import fcntl
import os
import socket
from pathlib import Path

import pytest
from support import example, finish, python, start, wait_for

from stiv_continuum import InputError, run
from stiv_continuum.machine import locks, memory


@pytest.mark.parametrize(
    ("line", "limit"),
    [
        ("0::/job/step", "job/memory.max"),
        ("7:memory:/job/step", "memory/job/memory.limit_in_bytes"),
    ],
)
def test_a_jobs_own_memory_limit_counts(line, limit, monkeypatch):
    Path(limit).parent.mkdir(parents=True)
    Path(limit).write_text("50000000\n")
    Path("cgroup").write_text(f"{line}\n")
    monkeypatch.setattr(memory, "MEMBERSHIP", Path("cgroup"))
    monkeypatch.setattr(memory, "GROUPS", Path())
    assert memory.available_memory() == 50e6
    with pytest.raises(InputError, match="GB of memory"):
        run(example("front", mesh__cells=4096))


HOLDER = """
import pathlib, socket, sys, time
socket.gethostname = lambda: sys.argv[1]
from stiv_continuum.machine import locks
locks.HEARTBEAT, locks.LEASE = 0.1, 3.0
with locks.locked(pathlib.Path("out/.stiv-lease")):
    pathlib.Path("held").touch()
    time.sleep(300)
"""


@pytest.mark.parametrize("node", [socket.gethostname(), "another-node"], ids=["here", "elsewhere"])
def test_a_folder_is_held_without_flock_for_as_long_as_its_writer_lives(node, monkeypatch):
    monkeypatch.setattr(locks, "HEARTBEAT", 0.1)
    monkeypatch.setattr(locks, "LEASE", 3.0)
    monkeypatch.setattr(fcntl, "flock", lambda *_: None)  # as where each node has its own
    case = example("warm", model="equilibrium", time__outputs=1)
    holder = start("-c", HOLDER, node)
    try:
        wait_for(Path("held").exists, holder)
        with pytest.raises(InputError, match="another run is writing"):
            run(case, "out", plot=False)
    finally:
        holder.kill()
        holder.communicate()
    assert Path("out/.stiv-lease").exists()
    assert run(case, "out", plot=False).status == "completed"
    assert not Path("out/.stiv-lease").exists()


SHARES = """
from stiv_continuum.machine import memory
from stiv_continuum.machine.parallel import Team

memory._room_in_groups = lambda: [1e8]
team = Team.world()
for runs in (1, 2):
    rooms = team.share(lambda _: memory.available_memory(), range(runs))
    if team.rank == 0:
        print(rooms)
"""


def test_ranks_that_share_runs_share_the_memory():
    assert python("-c", SHARES, ranks=2).splitlines() == [str([1e8]), str([5e7, 5e7])]


KERNEL = """
from discrete_ref.compiled import kernel
from toy.constants import FACTOR

@kernel
def scaled(x):
    return FACTOR * x
"""
USE = "import sys; from toy.chain import scaled; print('gives', scaled(eval(sys.argv[1])))"


@pytest.fixture
def toy():
    """A package with one kernel, in a module whose name has the compiler announce it."""
    Path("toy").mkdir()
    for name, text in {"__init__": "", "constants": "FACTOR = 2", "chain": KERNEL}.items():
        Path("toy", f"{name}.py").write_text(text)
    return {"STIV_CACHE_DIR": os.path.abspath("cache"), "PYTHONDONTWRITEBYTECODE": "1"}


def test_the_cache_takes_several_writers_and_sees_a_constant_change(toy):
    for process in [start("-c", USE, value, env=toy) for value in ("1", "1.5")]:
        finish(process)
    assert python("-c", USE, "1.5", env=toy) == "gives 3.0\n"  # and no word of compiling
    Path("toy/constants.py").write_text("FACTOR = 3")
    assert "gives 3\n" in python("-c", USE, "1", env=toy | {"NUMBA_DISABLE_JIT": "1"})


def test_an_unwritable_cache_leaks_nothing(toy):
    Path("temporary").mkdir()
    env = toy | {"STIV_CACHE_DIR": "toy/constants.py/cache", "TMPDIR": os.path.abspath("temporary")}
    assert "Compiling" in python("-c", USE, "1", env=env)
    assert python("-c", USE, "1", env=env) == "gives 2\n"
    assert len(os.listdir("temporary")) == 1


@pytest.mark.parametrize(
    "line", ["from .constant import VALUE", "if True:\n    from .constant import VALUE"]
)
def test_the_cache_follows_a_relative_import(line):
    Path("probe").mkdir()
    Path("probe/__init__.py").touch()
    header = f"from discrete_ref.compiled import kernel\n{line}\n"
    Path("probe/user.py").write_text(f"{header}@kernel\ndef value():\n    return VALUE\n")
    for value in ("1", "22"):
        Path("probe/constant.py").write_text(f"VALUE = {value}\n")
        script = "from probe.user import value; print(value())"
        assert python("-c", script, env={"STIV_CACHE_DIR": "cache"}).split()[-1] == value
