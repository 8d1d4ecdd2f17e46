"""The step of the Lyapunov equation for Σ, and its three back ends."""
