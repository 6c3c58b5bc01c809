"""The exact engine: a batched Gibbs/Metropolis `sampler`, and running it over the cores with checkpoints."""
