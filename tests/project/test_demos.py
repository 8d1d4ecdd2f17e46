"""Every shipped case and demo runs."""

from pathlib import Path

import numpy as np
import pytest
from support import EXAMPLES, ROOT, demo, python

from stiv_continuum import Case, run
from stiv_continuum.models import MODELS

CASES = sorted(
    {path.resolve() for folder in (EXAMPLES, ROOT / "demos") for path in folder.glob("*.toml")}
)
SCRIPTS = sorted(set((ROOT / "demos").glob("*.py")) - {ROOT / "demos" / "common.py"})


@pytest.mark.slow
@pytest.mark.parametrize("path", CASES, ids=lambda path: path.stem)
def test_case(path):
    result = run(Case.load(path))
    assert result.status == "completed"
    # The jump model has no entropy for a coupled sequence.
    assert np.isfinite(result["heat" if path.stem == "creep" else "dissipation"]).all()
    if MODELS[result.summary["case"]["model"]].gaussian:
        assert result.summary["second_law_error"] < 0.01
    balance = result.summary["energy_balance_error"]
    assert (
        balance < 1e-3 if MODELS[result.summary["case"]["model"]].checks_energy else balance is None
    )


@pytest.mark.slow
@pytest.mark.parametrize("path", SCRIPTS, ids=lambda path: path.stem)
def test_script(path):
    parallel = "mpirun" in path.read_text()
    said = python(path, "--quick", "--out=figures", ranks=2) if parallel else demo(path)
    assert said and "nan" not in said.replace("Langevin", "")
    for image in [*Path("figures").glob("*.png"), *Path("figures").glob("*.gif")]:
        assert (ROOT / "docs" / "images" / image.name).exists()
    assert list(Path("figures").glob("*.png"))


@pytest.mark.slow
def test_the_benchmarks_run():
    said = python("-m", "benchmarks", "front-18", "covariance", "start-up", cwd=ROOT)
    assert said.count("\n| ") == 5
