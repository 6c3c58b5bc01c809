"""Statistics and estimates of H that need no fit."""
