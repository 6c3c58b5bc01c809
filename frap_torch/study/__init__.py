"""Simulation studies: the paper's scenarios, running their cells, and collecting the results."""
