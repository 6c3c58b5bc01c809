"""Whether a fit describes its data."""
