import numpy as np
import pytest
from support import EXAMPLES, example

from discrete_ref import Biquadratic, Sine
from stiv_continuum import Case, InputError, run

FRONT = (EXAMPLES / "front.toml").read_text()


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"bath.bta": 1}, "unknown key bath.bta: did you mean bath.beta"),
        ({"mesh.beta": 1}, "did you mean bath.beta"),
        ({"slover.method": "tensor"}, "did you mean solver"),
        ({"loading.period": 1}, "unknown key loading.period: the keys here are kind, start, rate"),
        ({"bath.drag": -1}, "bath.drag is -1: give a number above 0"),
        ({"bath.beta": np.inf}, "bath.beta is inf: give a finite number"),
        ({"potential.l1": np.nan}, "potential.l1 is nan"),
        ({"potential.k1": "3"}, "potential.k1 is '3': give a number"),
        ({"mesh.cells": 2.5}, "mesh.cells is 2.5: give a whole number"),
        ({"mesh.cells": True}, "mesh.cells is True"),
        ({"mesh.cells": 1}, "mesh.cells is 1: give at least 2"),
        ({"mesh.degree": 4}, "mesh.degree is 4: give at most 3"),
        ({"mesh": 3}, "mesh is 3: give a table"),
        ({"model": "fem"}, "model is 'fem': give 'continuum'"),
        ({"loading.kind": "step"}, "loading.kind is 'step': give one of 'ramp'"),
        ({"loading.kind": "sine"}, "loading.amplitude is missing"),
        ({"bath.noise_length": "grid"}, "give a number or 'mesh'"),
        ({"bath.noise_length": -1}, "bath.noise_length is -1: give at least 0"),
        ({"time.outputs": [2, 1]}, "time.outputs must increase"),
        ({"time.outputs": [20]}, "after time.end"),
        ({"time.outputs": 10**9}, "time.outputs is 1000000000: give at most 1,000,000"),
        ({"langevin.paths": 1e12}, "langevin.paths is .*: give at most 100,000,000"),
        ({"time.end.x": 1}, "end is not a table"),
        ({"format_version": 2}, "upgrade"),
        ({"loading": {"function": "exit()"}}, "loading.function .*not possible in a case file"),
        ({"solver.petsc": {"mean_snes_type": "python"}}, "could load code"),
        ({"solver.petsc": {"mean_snes_monitor": "log.txt"}}, "could write a file"),
    ],
)
def test_a_bad_key_is_named_with_its_remedy(changes, words):
    with pytest.raises(InputError, match=words) as caught:
        example("front").replace(changes)
    assert "\n" not in str(caught.value)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"mesh.degree": 2}, "noise_length .* mesh.degree is 2, so each point would have its own"),
        ({"mesh.nodes": [0, 0.7, 1]}, "noise_length .* graded"),
        ({"mesh.nodes": [0, 0.7, 1], "model": "chain"}, "equal springs"),
        ({"mesh.nodes": [0, 1, 2]}, "mesh.scale"),
        ({"mesh.nodes": [0, 0.5, 0.5, 1]}, "out of order"),
        ({"loading": {"points": [[0, 0], [1, 1]]}}, "ends at time 1, before time.end"),
        ({"loading": {"points": [[0, 0], [0, 1], [10, 1]]}}, "loading.points: point 2"),
        ({"potential": {"points": [[0, 0], [1, 1]]}}, "potential.quantity is missing"),
        ({"mesh.cells": 65_536, "solver.method": "assembled"}, r"about [\d,.]+ GB of memory"),
        ({"model": "langevin", "langevin.paths": 1e8, "mesh.cells": 999}, "GB of memory"),
        ({"model": "limit", "limit.cells": 60_000, "time.outputs": 1e6}, "GB of disk"),
        ({"model": "langevin", "langevin.step": 1.0}, "stable only below"),
    ],
)
def test_a_case_that_cannot_run_is_refused_and_leaves_nothing(changes, words, tmp_path):
    with pytest.raises(InputError, match=words):
        run(example("front").replace(changes), "results/out")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "data",
    [
        FRONT.encode("utf-8-sig"),
        FRONT.replace("\n", "\r\n").encode("utf-16"),
        FRONT.encode("utf-16-be"),
        f"# Température, µm\n{FRONT}".replace("\n", "\r").encode("cp1252"),
        FRONT.replace("[bath]\ndrag", "[Bath]\nDRAG").replace("0.75", "0,75").encode(),
    ],
    ids=["BOM", "UTF-16", "bare UTF-16", "code page", "capitals and decimal commas"],
)
def test_a_case_file_is_read_however_it_was_saved(data, tmp_path):
    (tmp_path / "case.toml").write_bytes(data)
    assert Case.load("case.toml") == example("front")


def test_an_unreadable_case_file_is_named(tmp_path):
    (tmp_path / "case.toml").write_text(FRONT.replace("2000.0", "2,000"))
    with pytest.raises(InputError, match=r"case.toml is not valid TOML.*line 17"):
        Case.load("case.toml")
    with pytest.raises(InputError, match=r"cannot read missing\.toml"):
        Case.load("missing.toml")


def test_a_case_is_built_in_code():
    case = Case(
        potential=Biquadratic(1, 1, 1, 1),
        loading=np.sin,
        bath={"drag": np.float32(1), "beta": 1},
        mesh={"cells": np.int64(4)},
        time={"end": 1, "outputs": np.linspace(0, 1, 3)},
    )
    result = run(case)
    np.testing.assert_allclose(result["extension"], np.sin([0, 0.5, 1]))
    assert result.summary["case"]["loading"]["function"] == "<function sin>"
    assert case.replace({"loading": Sine(0, 1, 2)}).loading.period == 2


def test_the_resolved_case_builds_the_same_case():
    case = example("printed")
    assert Case(**case.resolved()) == case


def test_a_mesh_without_its_cells_keeps_the_default():
    tables = example("front").model_dump(exclude_none=True) | {"mesh": {"degree": 2}}
    assert Case(**tables).mesh.cells == 64
