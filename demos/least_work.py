"""The loading that takes eight quartic springs to their other well with the least work.

python demos/least_work.py        (about ten seconds)
"""

from common import example, options

from stiv_continuum import optimize

out, _, quick = options(__doc__)
best = optimize(example("least-work"), knots=3 if quick else 12)
best.plot(out / "optimum.png")
print(best)
