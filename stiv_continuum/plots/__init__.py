"""The project's look, for figures of your own."""

from stiv_continuum.plots.movie import animate
from stiv_continuum.plots.style import STYLE, label, panels

__all__ = ["STYLE", "animate", "label", "panels"]
