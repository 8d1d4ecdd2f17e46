"""Where each model can be trusted: what is expected before a run, and what is checked after it."""
