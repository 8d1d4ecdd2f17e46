"""An earlier home of names in `stiv_continuum.plots`."""

from stiv_continuum.plots.style import COLOURS, LABELS, STYLE, label, panels, placard

__all__ = ["COLOURS", "LABELS", "STYLE", "label", "panels", "placard"]
