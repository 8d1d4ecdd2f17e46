"""Whether thermal hopping, which a Gaussian cannot do, would change a result."""
