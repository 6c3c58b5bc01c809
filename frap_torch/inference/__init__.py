"""Fitting, and the labelled result."""
