"""An old import path, kept alive."""

from discrete_ref.compiled.cache import cache_root

__all__ = ["cache_root"]
