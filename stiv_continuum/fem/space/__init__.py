"""The elements on the interval, their quadrature, and the algebra of their bands."""
