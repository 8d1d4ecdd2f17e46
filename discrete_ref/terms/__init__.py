"""A user's own physics: formulas and their derivatives."""
