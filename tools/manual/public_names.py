"""The directive `public-names MODULE [NAME ...]`: the reference of those names, or of `__all__`.

A class gets the members of its bases too, as far as they are this project's: the bases are not
exported, so they have no entries of their own.
"""

import ast
import inspect
import re
import textwrap
from collections.abc import Iterator
from enum import Enum
from importlib import import_module
from typing import Any, TypeAliasType

from docutils import nodes
from sphinx.application import Sphinx
from sphinx.ext.napoleon.docstring import GoogleDocstring
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import ExtensionMetadata

import stiv_continuum

PACKAGES = "stiv_continuum", "discrete_ref"
ATTRIBUTES = re.compile(r"^Attributes:\n((?: .*\n?)+)", re.MULTILINE)
PYDANTIC = {"model_config"}
CASE_KEY = "As in a :doc:`case file </case-file>`."


class PublicNames(SphinxDirective):
    """A table of the names, if it is a whole module's, and then an entry for each."""

    required_arguments = 1
    optional_arguments = 100

    def run(self) -> list[nodes.Node]:
        home, *chosen = self.arguments
        module = import_module(home)
        found = {name: getattr(module, name) for name in chosen or module.__all__}
        lines = [f".. currentmodule:: {home}" if chosen else f".. module:: {home}", ""]
        if not chosen:
            lines += _overview(found)
        for name, thing in found.items():
            if module is not stiv_continuum and name in dir(stiv_continuum):
                same = f"   The same as :py:class:`stiv_continuum.{name}`."
                lines += [f".. py:class:: {name}", "", same, ""]
            else:
                lines += _entry(name, thing)
        return self.parse_text_to_nodes("\n".join(lines))


def _overview(found: dict[str, Any]) -> Iterator[str]:
    yield from (".. list-table::", "")
    for name, thing in found.items():
        yield from (f"   * - :py:obj:`{name}`", f"     - {_first_sentence(thing)}")
    yield ""


def _first_sentence(thing: Any) -> str:
    if isinstance(thing, TypeAliasType):
        return "A type, for annotations."
    if isinstance(thing, dict):
        return f"A dict of {len(thing)} settings."
    paragraph = " ".join(inspect.cleandoc(thing.__doc__).split("\n\n")[0].split())
    return re.split(r"(?<=\.) (?=[A-Z`])", paragraph)[0]


def _entry(name: str, thing: Any) -> Iterator[str]:
    if inspect.isclass(thing):
        yield from _class(name, thing)
    elif isinstance(thing, TypeAliasType):
        yield from (f".. py:type:: {name}", f"   :canonical: {thing.__value__}")
    elif callable(thing):
        yield f".. autofunction:: {name}"
    else:
        yield from (f".. py:data:: {name}", "", ".. code-block:: python", "")
        yield from (f"   {key!r}: {value!r}" for key, value in thing.items())
    yield ""


def _class(name: str, cls: type) -> Iterator[str]:
    own = [base for base in cls.__mro__ if base.__module__.startswith(PACKAGES)]
    described = {key: text for base in reversed(own) for key, text in _attributes(base)}
    described |= dict.fromkeys(getattr(cls, "model_fields", ()), CASE_KEY)
    declared = {key for base in own for key in (*vars(base), *inspect.get_annotations(base))}
    members = {key for key in declared - described.keys() - PYDANTIC if key[0] != "_"}
    yield f".. autoclass:: {name}"
    assigned = {key for base in own for key in _assigned(base) if key[0] != "_"}
    described |= dict.fromkeys(sorted(assigned - members - described.keys()), "")
    others = sorted({*declared, *assigned, *dir(cls)} - members)
    yield from ("   :members:", "   :undoc-members:", "   :inherited-members:")
    yield f"   :exclude-members: {', '.join(others)}"
    if issubclass(cls, Enum):
        yield "   :member-order: bysource"
    yield ""
    for key, text in described.items():
        yield from (f"   .. py:attribute:: {key}", "", f"      {text}", "")


def _attributes(cls: type) -> Iterator[tuple[str, str]]:
    """Those of its docstring's section, in which one entry may have several names."""
    if section := ATTRIBUTES.search(inspect.cleandoc(cls.__doc__ or "")):
        for entry in re.split(r"\n(?=\S)", textwrap.dedent(section[1]).strip()):
            names, _, text = " ".join(entry.split()).partition(": ")
            yield from ((name, text) for name in names.split(", "))


def _assigned(cls: type) -> Iterator[str]:
    """The attributes that its methods set on `self`."""
    for node in ast.walk(ast.parse(inspect.getsource(cls))):
        match node:
            case ast.Attribute(ast.Name("self"), name, ast.Store()):
                yield name


def _prepare(app: Sphinx, what: str, name: str, thing: Any, options: Any, lines: list[str]) -> None:
    """Turn a docstring's sections into markup. Its attributes have entries of their own.

    Napoleon is not told that it is a property's, as it would take all before a colon for a type.
    """
    text = ATTRIBUTES.sub("", "\n".join(lines)).replace("|", r"\|")  # a bar is a modulus
    lines[:] = [*GoogleDocstring(text, what="function").lines(), ""]


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("public-names", PublicNames)
    app.connect("autodoc-process-docstring", _prepare)
    return {"parallel_read_safe": True}
