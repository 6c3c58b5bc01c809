"""The command line: its values, its keys, and what is said about mistakes in it."""
