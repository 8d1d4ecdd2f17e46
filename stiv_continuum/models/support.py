"""The one place where a case meets what its model supports.

python -m stiv_continuum.models.support        prints the table in docs/models.md
"""

from collections.abc import Sequence

from discrete_ref.errors import InputError
from stiv_continuum.case.problem import Problem
from stiv_continuum.models import MODELS
from stiv_continuum.models.base import Model
from stiv_continuum.models.features import FEATURES, Feature


def lacking_in(models: Sequence[str], problem: Problem) -> list[Feature]:
    """What the case asks for, and none of those models has."""
    supported = {feature for name in models for feature in MODELS[name].supports}
    return [each for each in FEATURES if each not in supported and each.is_asked(problem)]


def check_support(problem: Problem) -> None:
    """Refuse what the case's model lacks."""
    model = MODELS[problem.case.model]
    asked = [feature for feature in FEATURES if feature.is_asked(problem)]
    for feature in lacking_in([model.name], problem):
        raise InputError(
            f'model = "{model.name}" takes no {feature.name}: {_advice(feature, asked)}, or leave '
            "it out"
        )


def _advice(feature: Feature, asked: list[Feature]) -> str:
    """The models that take the whole case, or failing those, this feature of it."""
    able = [model for model in MODELS.values() if set(asked) <= set(model.supports)]
    able = able or [model for model in MODELS.values() if feature in model.supports]
    *others, last = (f'"{model.name}"' for model in able)
    return f"use model = {', '.join(others)} or {last}" if others else f"use model = {last}"


def support_table() -> str:
    """In Markdown."""
    rows = [["", *(f"`{name}`" for name in MODELS)], ["---"] * (len(MODELS) + 1)]
    for feature in FEATURES:
        rows.append([feature.name, *(_verdict(model, feature) for model in MODELS.values())])
    return "\n".join(f"| {' | '.join(row)} |" for row in rows)


def _verdict(model: Model, feature: Feature) -> str:
    return "yes" if feature in model.supports else "refused"


if __name__ == "__main__":
    print(support_table())
