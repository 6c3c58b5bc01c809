"""Exploration, checks and model comparison."""
