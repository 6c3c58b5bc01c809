"""Long memory in binary event series: the fractional probit (FRAP) model on PyTorch."""

__version__ = "0.1.0"
