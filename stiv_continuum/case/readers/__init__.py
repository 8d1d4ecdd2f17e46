"""Readers for the files that a case names. They report what is written, and convert nothing."""
