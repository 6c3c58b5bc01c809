"""How well each estimator does in each cell, as a table and a figure."""
