"""The search for a model that is right, for a case that leaves its model open."""
