"""The one stepper: it tries a step of μ and Σ, judges it, and keeps it."""
