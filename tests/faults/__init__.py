"""The real gateway under random, overlapping faults, and an account of all it read. See docs/faults.md."""
