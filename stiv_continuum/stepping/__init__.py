"""Time stepping that the solvers share: the TR-BDF2 scheme, and the choice of steps."""
