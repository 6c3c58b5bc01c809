# null keeps a default. Any scalar Pyro distribution can replace it: see flat.yaml.
hurst: null
rho: null
amplitude: null
length_scale: null
