"""The labelled events, with their dates, sites and covariates."""
