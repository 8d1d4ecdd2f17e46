"""What fits, predictions, sensitivities and optima share: many runs of one case, with one model."""
