"""The `stiv` command, and what it prints."""

from stiv_continuum.cli.commands import main

__all__ = ["main"]
