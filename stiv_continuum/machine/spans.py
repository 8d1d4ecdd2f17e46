"""A span of time, for a user who has to wait for it."""

_SPANS = {"years": 31_557_600, "days": 86_400, "hours": 3600, "minutes": 60}


def in_words(seconds: float) -> str:
    """In the largest unit of which there are at least two."""
    for name, span in _SPANS.items():
        if seconds >= 2 * span:
            return f"{float(f'{seconds / span:.2g}'):,.0f} {name}"
    rounded = float(f"{seconds:.2g}")
    return "1 second" if rounded == 1 else f"{rounded:g} seconds"
