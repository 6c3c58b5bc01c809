"""Spreading work over the cores that a job may use."""
