"""A user's own physics: formulas, their derivatives, and their Gaussian averages."""
