"""The files that a user gives.

A reader returns a `Recording` of what is written, and converts nothing. `columns` alone chooses,
converts and joins its channels.
"""
