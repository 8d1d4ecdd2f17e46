"""Physics that several models share."""
