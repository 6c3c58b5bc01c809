"""Dates, clocks, and the windows and intervals into which time is cut."""
