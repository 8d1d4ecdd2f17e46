"""Paths that released demos import. New code uses `stiv_continuum.plots`."""
