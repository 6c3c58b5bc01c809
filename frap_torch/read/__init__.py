"""Reading users' files as binary event series."""

from frap_torch.read.covariates import read_covariates
from frap_torch.read.examples.bundled import example_events
from frap_torch.read.reading import read_events
from frap_torch.read.registry import register_format

__all__ = ["example_events", "read_covariates", "read_events", "register_format"]
