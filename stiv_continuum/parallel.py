"""A path that released demos import. New code uses `stiv_continuum.is_first_rank`."""

from stiv_continuum.machine.parallel import Team

__all__ = ["Team"]
