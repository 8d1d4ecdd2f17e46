"""The one energy of a chain, however it was written: as potentials, as types, or as terms."""
