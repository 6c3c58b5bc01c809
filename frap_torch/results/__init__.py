"""A fit: its summaries, diagnostics, warnings and file."""
