"""Summaries as HTML, for a notebook. All text passes through here, and is escaped here."""

import math
from base64 import b64encode
from collections.abc import Iterable, Sequence
from html import escape
from typing import Any, NamedTuple

from discrete_ref.notes import Note
from stiv_continuum.machine.files import printable
from stiv_continuum.results.tables import cell

DIGITS = 5
UNBROKEN = 24  # characters. A longer cell is a sentence, and may take several lines

# Neither style sets a colour of text or ground, so a dark theme keeps its own.
_CELL = "padding:0.15em 0.5em;text-align:left"
_NOTE = "margin:0.4em 0;padding-left:0.6em;border-left:3px solid"


class Table(NamedTuple):
    """Without a `header`, its rows are pairs of a name and a value."""

    header: Sequence[str]
    rows: Sequence[Sequence[Any]]


class Picture(NamedTuple):
    """An image that is kept inside the HTML."""

    png: bytes
    description: str


class Folded(NamedTuple):
    """Blocks that a click on their title opens."""

    title: str
    blocks: Sequence["Block"]


type Block = Note | str | Table | Picture | Folded


def shown(value: Any, digits: int = DIGITS) -> str:
    """A dash stands for no value, whether that is None or NaN."""
    return cell(None if isinstance(value, float) and math.isnan(value) else value, digits)


def with_error(value: float | None, error: float | None) -> str:
    """A value, and its error if it has one."""
    if "–" in (shown(value), shown(error)):
        return shown(value)
    return f"{shown(value)} ± {shown(error, 2)}"


def to_html(title: str, blocks: Iterable[Block]) -> str:
    """The title in bold, and the blocks under it."""
    body = "".join(map(_block, blocks))
    heading = f"<p><strong>{_text(title)}</strong></p>"
    classes = "stiv-summary tex2jax_ignore mathjax_ignore"  # none of it is mathematics
    return f'<div class="{classes}" style="overflow-x:auto">{heading}{body}</div>'


def _block(block: Block) -> str:
    match block:
        case Note():
            label, colour = ("warning", "#D55E00") if block.doubts else ("note", "#999999")
            return f'<p style="{_NOTE} {colour}"><strong>{label}:</strong> {_text(block.text)}</p>'
        case Table(header, rows):
            head = f"<thead>{_row('th', header)}</thead>" if header else ""
            return f"<table>{head}<tbody>{''.join(_row('td', r) for r in rows)}</tbody></table>"
        case Picture(png, description):
            source = f"data:image/png;base64,{b64encode(png).decode()}"
            return f'<img src="{source}" alt="{escape(description)}" style="max-width:100%"/>'
        case Folded(title, blocks):
            body = "".join(map(_block, blocks))
            return f"<details><summary>{_text(title)}</summary>{body}</details>"
        case _:
            return f"<p>{_text(block)}</p>"


def _row(tag: str, values: Iterable[Any]) -> str:
    cells = []
    for text in map(shown, values):
        style = f"{_CELL};white-space:nowrap" if tag == "td" and len(text) <= UNBROKEN else _CELL
        cells.append(f'<{tag} style="{style}">{_text(text)}</{tag}>')
    return f"<tr>{''.join(cells)}</tr>"


def _text(text: str) -> str:
    """A dollar sign gets an element of its own, so that no two enclose a formula."""
    return escape(printable(text)).replace("$", "<span>$</span>")
