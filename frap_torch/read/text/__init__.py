"""From bytes to columns of cells, each traceable to its place in a file."""
