"""The batched Gibbs/Metropolis sampler. It knows tensors only."""
