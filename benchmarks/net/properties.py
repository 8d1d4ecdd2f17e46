"""The list of all that the net asserts."""

import tempfile
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hypothesis import HealthCheck, Phase, given, seed, settings
from hypothesis import strategies as st

from benchmarks.net import laws, pieces, routes, twins
from benchmarks.net.cases import cases
from benchmarks.net.choices import Tables
from stiv_continuum.models import MODELS, features

STAGED = [name for name, model in MODELS.items() if features.STAGE in model.supports]
SAMPLED = [name for name, model in MODELS.items() if model.sampled]
DISTRIBUTED = [name for name, model in MODELS.items() if model.distributed]


class Property(NamedTuple):
    """`check` takes a case and an empty folder. It returns, fails, or raises `Unjudged`."""

    check: Callable[[Tables, Path], None]
    cases: st.SearchStrategy[Tables]
    share: int
    """Of the cases in a long run, against the other shares."""

    @property
    def name(self) -> str:
        return self.check.__name__

    def judge(self, tables: Tables) -> None:
        """`check`, in a folder of its own."""
        with tempfile.TemporaryDirectory(prefix="stiv-net-") as folder:
            self.check(tables, Path(folder))


PROPERTIES = (
    Property(laws.laws, cases(), 20),
    Property(twins.continuum_units, cases(), 6),
    Property(twins.named_units, cases(), 7),
    Property(twins.temperature, cases(), 4),
    Property(twins.mirror, cases(linkers=False), 9),
    Property(twins.files, cases(), 3),
    Property(twins.outputs, cases(), 6),
    Property(twins.cells, cases(["continuum"]), 5),
    Property(twins.tolerance, cases(["continuum"]), 5),
    Property(twins.ranks, cases(DISTRIBUTED), 2),
    Property(pieces.resumed, cases(), 6),
    Property(pieces.extended, cases(), 9),
    Property(pieces.staged, cases(STAGED), 9),
    Property(pieces.staged_in_other_units, cases(STAGED), 2),
    Property(pieces.fresh_noise, cases(SAMPLED), 4),
    Property(routes.routes, cases(any_feature=True), 3),
    Property(routes.ends, routes.slips(), 10),
)


def sample(strategy: st.SearchStrategy[Tables], count: int, label: str) -> list[Tables]:
    """That many cases, which `label` fixes.

    Hypothesis starts with its simplest cases and then varies each a little, several times over. So
    only every few are kept, which makes them more unlike.
    """
    drawn: list[Tables] = []
    spacing, quiet = 7, list(HealthCheck)

    @seed(label)
    @settings(
        max_examples=spacing * (count + 2),
        phases=[Phase.generate],
        database=None,
        deadline=None,
        suppress_health_check=quiet,
    )
    @given(strategy)
    def collect(tables: Tables) -> None:
        drawn.append(tables)

    collect()
    return drawn[::-spacing][:count]
