"""The models: a file each, and this one list of them."""

from collections.abc import Iterable

from stiv_continuum.case.case import DEFAULT
from stiv_continuum.models.base import Model
from stiv_continuum.models.chain import Chain
from stiv_continuum.models.continuum import Continuum
from stiv_continuum.models.density import Density
from stiv_continuum.models.equilibrium import Equilibrium
from stiv_continuum.models.jumps import Jumps
from stiv_continuum.models.langevin import Langevin
from stiv_continuum.models.limit import Limit
from stiv_continuum.results.stored import StoredResult

MODELS: dict[str, Model] = {
    model.name: model
    for model in (Continuum(), Limit(), Chain(), Langevin(), Jumps(), Density(), Equilibrium())
}
AUTO = "auto"
"""Not a model, but the word that asks for one to be chosen."""
CHOOSING = AUTO, DEFAULT


def load_libraries(names: Iterable[str]) -> None:
    """Collective, before the ranks run cases of their own with these models, or that choose one."""
    wanted = set(names)
    for name, model in MODELS.items():
        if wanted & {name, *CHOOSING}:
            model.load_libraries()


def model_of(result: StoredResult) -> Model | None:
    """The model that made a result, if this release has it."""
    return MODELS.get(result.summary["case"]["model"])


def describe_model(result: StoredResult) -> str:
    """A few words that tell one result from another."""
    model = model_of(result)
    return model.label(result) if model else result.summary["case"]["model"]
