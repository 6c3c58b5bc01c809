"""The covariance of the noise, in the forms that the sampler, the filter and the simulation need."""
