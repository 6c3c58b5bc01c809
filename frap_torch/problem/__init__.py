"""What is to be inferred: the settings, the terms of the mean, a checked `Problem`, and simulation from it."""
