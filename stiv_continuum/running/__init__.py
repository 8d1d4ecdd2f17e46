"""One run: its checks, its loop over the output times, and what is recorded."""
