# Uniform priors on the noise parameter.
defaults:
  - default
  - _self_

hurst: {_target_: pyro.distributions.Uniform, low: 0.0, high: 1.0}
rho: {_target_: pyro.distributions.Uniform, low: -1.0, high: 1.0}
