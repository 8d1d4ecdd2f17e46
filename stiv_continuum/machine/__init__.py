"""What the computer imposes: ranks, signals, locks, memory and shared libraries."""
