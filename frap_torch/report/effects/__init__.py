"""The effects of covariates and groups in the report."""
