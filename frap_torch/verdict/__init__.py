"""The scan, which answers "is it long memory?": its rule, its result, its words and its file."""
