"""A pull so slow that the chain is always in equilibrium."""
