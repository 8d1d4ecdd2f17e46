"""The loading that needs the least work."""
