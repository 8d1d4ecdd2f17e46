"""Work, heat, entropy and dissipation, and the check of the second law."""
