"""The steps from a table's rows to a potential."""
