"""The paper's two masses again, where the Gaussian fails, by the models that can hop.

    python demos/two_masses_hopping.py        (two minutes)

The paper pulls from −6 to 9 in 10 drag times. The same pull is repeated 1,000 times more slowly.
"""

from common import LANGEVIN, options

from stiv_continuum import Case, run
from stiv_continuum.plots import panels

out, paths, quick = options(__doc__, paths=2000)
case = Case(
    units="spring",
    springs=3,
    potential={"k1": 1.0, "l1": 1.0, "k2": 8.0, "l2": 2.0},
    bath={"drag": 1.0, "beta": 4.0},
    loading={"start": -6.0, "rate": 1.5},
    time={"end": 10.0, "outputs": 100},
    langevin={"paths": paths, "step": 1e-3, "entropy_paths": 0},
    jumps={"paths": paths},
    initial={"kind": "well"},
)

with panels(out / "two-masses-hopping.png", 1, 2, size=(5.5, 4.2)) as axes:
    for panel, end in zip(axes, (10.0, 100.0 if quick else 10_000.0), strict=True):
        pull = case.replace({"loading.rate": 15 / end, "time.end": end})
        exact = run(pull.replace({"model": "langevin"}))
        panel.plot(exact["extension"], exact["force"], "0.5", label="langevin", **LANGEVIN)
        for model in ("continuum", "density", "jumps"):
            result = run(pull.replace({"model": model}))
            miss = ((result["force"] - exact["force"]) ** 2).mean() ** 0.5 / exact["force"].std()
            print(
                f"{end:g} drag times, {model}: rms gap {miss:.0%}", "(warned)" * bool(result.advice)
            )
            panel.plot(result["extension"], result["force"], lw=1.2, label=model)
        panel.set(title=f"a pull of {end:,.0f} drag times", xlabel="extension", ylabel="force")
    axes[0].figure.legend(*axes[0].get_legend_handles_labels(), loc="outside lower center", ncols=4)
