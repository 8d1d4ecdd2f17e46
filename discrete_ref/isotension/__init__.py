"""Springs in equilibrium at a given tension p, where ρ ∝ exp(−β(u − pz))."""
