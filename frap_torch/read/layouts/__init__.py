"""Tables that hold a value for each interval: matrices, long tables and daily series."""
