"""Covariates and groups: matching them to the events, checking them, and the columns that they make."""
