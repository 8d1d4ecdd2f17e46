"""Every fast model against Langevin, on random cycles. This is the source of docs/models.md.

    python -m benchmarks.survey [SEED [CASES]]        (about half an hour)

Langevin's results are kept in results/survey, so a second run takes only a few minutes.
"""

import hashlib
import json
import sys
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from benchmarks.harness import Finding, aim, print_report
from benchmarks.survey_cases import random_cycle
from stiv_continuum import Case, InputError, RunError, run
from stiv_continuum.plots import panels

FOLDER, SEED, CASES = Path("results/survey"), 3, 72  # the warnings were set on seeds 1 and 2
MODELS, WRONG = ("continuum", "limit", "density", "jumps"), 0.25


class Outcome(NamedTuple):
    """One model on one case."""

    ratio: float
    """Its work over Langevin's."""
    off: float
    """How far that is from 1, beyond two standard errors."""
    warned: bool
    summary: dict[str, Any]


def langevin_work(case: Case) -> tuple[float, float]:
    """With its standard error."""
    tables = {key: value for key, value in case.resolved().items() if key not in MODELS}
    path = FOLDER / f"{hashlib.sha256(json.dumps(tables).encode()).hexdigest()[:16]}.json"
    if not path.exists():
        result = run(case.replace({"model": "langevin", "time.outputs": 1}))
        FOLDER.mkdir(parents=True, exist_ok=True)
        path.write_text(json.dumps([result["work"][-1], result["work_error"][-1]]))
    work, error = json.loads(path.read_text())
    return work, error


def outcomes(case: Case) -> dict[str, Outcome]:
    """Of the models that accept the case."""
    (work, error), found = langevin_work(case), {}
    for model in MODELS:
        try:
            result = run(
                case.replace(
                    {"model": model, "limit.cells": 256, "jumps": {"paths": 400, "threads": 1}}
                )
            )
        except (InputError, RunError):
            continue
        own = result["work"][-1]
        spread = error**2 + result.timeseries.get("work_error", [0.0])[-1] ** 2
        off = max(abs(own - work) - 2 * spread**0.5, 0.0) / abs(work)
        warned = any(note.doubts for note in result.notes)
        found[model] = Outcome(own / work, off, warned, result.summary)
    return found


def survey(seed: int = SEED, cases: int = CASES) -> Iterator[Finding]:
    """A line for each case goes to standard error, and the map to results/figures."""
    rows = []
    for index in range(cases):
        case = random_cycle(seed, index)
        rows.append(outcomes(case))
        said = (f"{model} {o.ratio:.2f}{'!' if o.warned else ''}" for model, o in rows[-1].items())
        kinds = f"{case.potential.kind}, {case.device.kind}, κ = {case.coupling.stiffness:.2g}"
        print(f"{index}: {case.springs} × {kinds}:", *said, file=sys.stderr, flush=True)
    for model in MODELS:
        ran = [row[model] for row in rows if model in row]
        clear = [outcome for outcome in ran if not outcome.warned]
        ratios, worst = [o.ratio for o in clear] or [1.0], max((o.off for o in clear), default=0.0)
        measured = f"{len(clear)} of {len(ran)} unwarned, at {min(ratios):.2f} to {max(ratios):.2f}"
        measured += f" of Langevin; worst {worst:.0%} beyond the errors"
        yield Finding(f"survey: {model}", measured, "≤ 25%", worst <= WRONG)
    served = sum(any(o.off <= WRONG and not o.warned for o in row.values()) for row in rows) / cases
    yield aim("survey: a fast model is right, unwarned", f"{served:.0%}", "≥ 85%", served >= 0.85)
    _draw(rows)


def _draw(rows: list[dict[str, Outcome]]) -> None:
    with panels(Path("results/figures/which-model.png"), 1, 3, size=(4.6, 4.4)) as axes:
        for panel, model in zip(axes, ("continuum", "density", "jumps"), strict=True):
            for warned, style, name in ((True, "C1x", "warned"), (False, "C0o", "no warning")):
                own = [row[model] for row in rows if model in row and row[model].warned == warned]
                springs, ratios = [o.summary["springs"] for o in own], [o.ratio for o in own]
                panel.loglog(springs, ratios, style, ms=5, label=name)
            panel.axhspan(1 - WRONG, 1 + WRONG, color="0.9", zorder=0)
            panel.set(title=model, xlabel="springs", ylim=(0.1, 30))
        axes[0].set_ylabel("lost work over Langevin's")
        axes[-1].legend(loc="upper right")


if __name__ == "__main__":
    sys.exit(print_report(survey(*map(int, sys.argv[1:]))))
