"""The steps of an iteration. Each leaves the posterior unchanged."""
