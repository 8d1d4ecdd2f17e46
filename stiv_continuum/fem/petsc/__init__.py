"""The method for any energy: μ by SNES from one UFL form, and Σ by KSP along its lines."""
