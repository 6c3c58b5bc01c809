"""The mean of the latent series, and its terms."""
