"""The `frap` command: one thin module per task."""
