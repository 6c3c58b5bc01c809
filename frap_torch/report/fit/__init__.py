"""The page of a fit: what it computes, what it finds, and its sections."""
