"""The answer to "is it long memory?", from a fit with layered noise."""
