"""Sweeps: planning their jobs, and keeping account of each."""
