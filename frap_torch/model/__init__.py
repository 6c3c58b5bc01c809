"""The model as tensors: noise, trends, priors and the likelihood."""
