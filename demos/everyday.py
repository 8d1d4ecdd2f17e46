"""The manual's pictures of `stiv run`, `stiv fronts`, `stiv sweep` and `stiv converge`.

python demos/everyday.py        (half a minute)
"""

import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from common import options

out, _, quick = options(__doc__)
EXAMPLES = Path(__file__).parent.parent / "stiv_continuum" / "examples"


def stiv(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "stiv_continuum", *map(str, arguments)], check=True)


with tempfile.TemporaryDirectory() as folder:
    cells = "8,12,16" if quick else "16,32,64,128"
    stiv("run", EXAMPLES / "cycle.toml", "--out", f"{folder}/cycle", "--no-plot")
    stiv("fronts", f"{folder}/cycle")
    stiv("converge", EXAMPLES / "front.toml", "--cells", cells, "--out", folder)
    rates = "--vary=loading.rate=0.2,0.4,0.75,1.5,3", "--vary=time.end=28,15,9,5,3"
    stiv(
        "sweep", EXAMPLES / "front.toml", "--set=mesh.cells=32", *rates, "--out", f"{folder}/sweep"
    )
    shutil.copy(Path(folder, "sweep", "sweep.png"), out)
    for name in ("front", "sawtooth"):
        stiv("run", EXAMPLES / f"{name}.toml", "--out", f"{folder}/{name}")
    shutil.copy(Path(folder, "front", "report.png"), out)
    shutil.copy(Path(folder, "sawtooth", "report.png"), out / "sawtooth.png")
    shutil.copy(Path(folder, "cycle", "fronts.png"), out / "cycle-fronts.png")
    shutil.copy(Path(folder, "convergence.png"), out)
print(f"figures: {out}")
