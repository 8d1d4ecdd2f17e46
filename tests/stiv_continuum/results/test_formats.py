"""Files written in format 1 keep opening. Never regenerate the samples: add new ones."""

import csv
import json
import shutil
from pathlib import Path

import numpy as np
import pytest
from support import ROOT

from stiv_continuum import Case, InputError, Result, converge, run, sweep

MODELS = ["continuum", "limit", "chain", "langevin"]


@pytest.fixture(autouse=True)
def samples(in_a_folder_of_its_own):
    shutil.copytree(ROOT / "tests" / "samples" / "format-1", ".", dirs_exist_ok=True)


@pytest.mark.parametrize("model", MODELS)
def test_a_stored_result_opens_whole_and_resumes(model):
    stored, case = Result.load(model), Case.load("case.toml", {"model": model})
    assert stored.status == "completed"
    assert Case(**stored.summary["case"]) == case
    fresh = run(case)
    for name in ("force", "work", "heat", "energy"):
        np.testing.assert_allclose(stored[name], fresh[name], atol=1e-4)
    for name, values in stored.fields.items():
        np.testing.assert_allclose(values, fresh.fields[name], atol=1e-3)
    if model != "limit":
        np.testing.assert_allclose(stored.covariance(), fresh.covariance(), atol=1e-4)

    case = case.replace({"time.end": 1.5, "time.outputs": 3})
    resumed, whole = run(case, model, resume=True, plot=False), run(case)
    np.testing.assert_array_equal(resumed["work"][:3], stored["work"])
    assert resumed["work"][3] == pytest.approx(whole["work"][3], abs=1e-3)


def test_stored_studies_are_picked_up():
    stored = json.loads(Path("study/convergence.json").read_text())
    again = converge(Case.load("case.toml"), "study", cells=stored["cells"], plot=False)
    assert again["quantities"]["work"]["values"] == stored["quantities"]["work"]["values"]
    with open("sweep/sweep.csv") as file:
        (row,) = csv.DictReader(file)
    (kept,) = sweep(Case.load("case.toml"), "sweep", {"bath.drag": [2]}, plot=False)
    assert (float(row["solve_seconds"]), row["format_version"]) == (
        pytest.approx(kept["solve_seconds"], abs=0.1),
        "1",
    )
    assert float(row["work"]) == kept["work"]


def test_a_later_or_damaged_format_is_refused():
    summary = Path("chain/summary.json")
    summary.write_text(summary.read_text().replace('"format_version": 1', '"format_version": 2', 1))
    with pytest.raises(InputError, match="format version 2"):
        Result.load("chain")
    Path("continuum/checkpoint.h5").write_bytes(b"rubbish")
    with pytest.raises(InputError, match=r"checkpoint\.h5 is missing or damaged"):
        run(Case.load("case.toml"), "continuum", resume=True)


@pytest.mark.parametrize("name", ["density", "equilibrium", "adaptive", "trap"])
def test_a_result_with_the_added_keys_opens_and_resumes(name):
    shutil.copytree(ROOT / "tests" / "samples" / "format-1-additions" / name, "added")
    stored = Result.load("added")
    case = Case(**stored.summary["case"])
    longer = case.replace({"time.end": 1.5 * case.time.end, "time.outputs": 3})
    resumed = run(longer, "added", resume=True, plot=False)
    whole = run(longer.replace({"density.recoil": False}))
    assert any("began without" in note for note in resumed.warnings) is (case.model == "density")
    np.testing.assert_array_equal(resumed["work"][:3], stored["work"])
    np.testing.assert_allclose(resumed["work"], whole["work"], atol=1e-3)
