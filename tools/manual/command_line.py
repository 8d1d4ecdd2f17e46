"""The directive `command-line`: a section for each command of `stiv`, from its definition."""

from collections.abc import Iterator
from typing import Any

import typer
from docutils import nodes
from sphinx.application import Sphinx
from sphinx.util.docutils import SphinxDirective
from sphinx.util.typing import ExtensionMetadata

from stiv_continuum.cli import commands


class CommandLine(SphinxDirective):
    """The options that come before a command, and then each command."""

    def run(self) -> list[nodes.Node]:
        group: Any = typer.main.get_command(commands.app)
        lines = [*_section("stiv", group, "COMMAND ...")]
        for name, command in group.commands.items():
            lines += _section(f"stiv {name}", command)
        return self.parse_text_to_nodes("\n".join(lines), allow_section_headings=True)


def _section(title: str, command: Any, rest: str = "") -> Iterator[str]:
    arguments = [each for each in command.params if each.param_type_name == "argument"]
    usage = [title, *(["[OPTIONS]"] if len(arguments) < len(command.params) else [])]
    usage += [_spelt(each) if each.required else f"[{_spelt(each)}]" for each in arguments]
    yield from (title, "-" * len(title), "", f".. program:: {title}", "", command.help, "")
    yield from (".. code-block:: text", "", f"   {' '.join([*usage, rest])}", "")
    for each in command.params:
        if each in arguments and not each.help:
            continue
        remarks = [each.help or ""]
        if each not in arguments:
            remarks += ["Required."] * each.required + ["May be repeated."] * each.multiple
        yield from (f".. option:: {_spelt(each)}", "", f"   {' '.join(remarks).strip()}", "")


def _spelt(parameter: Any) -> str:
    """As it is typed."""
    value = parameter.metavar or parameter.name.upper()
    if parameter.param_type_name == "argument":
        return value
    return parameter.opts[0] if parameter.is_flag else f"{parameter.opts[0]} {value}"


def setup(app: Sphinx) -> ExtensionMetadata:
    app.add_directive("command-line", CommandLine)
    return {"parallel_read_safe": True}
