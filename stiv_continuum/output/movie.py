"""An earlier home of names in `stiv_continuum.plots`."""

from stiv_continuum.plots.movie import animate, draw_movie

__all__ = ["animate", "draw_movie"]
