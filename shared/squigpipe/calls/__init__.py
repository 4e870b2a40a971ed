"""Which reads carry a modification: training a caller, and calling."""
