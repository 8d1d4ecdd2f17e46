"""The net: random cases, and what must hold for any of them. See docs/verification.md."""
