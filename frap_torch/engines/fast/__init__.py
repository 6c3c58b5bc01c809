"""The fast engine: expectation propagation. docs/fast.md has the method."""
