"""The parts of `python -m softsample`."""
