"""Readers for the files that a case names."""
