# null keeps a default. Any scalar Pyro distribution can replace it: see flat.yaml.
hurst: null             # On H. Written like {_target_: pyro.distributions.Uniform, low: 0.0, high: 1.0}.
rho: null               # On the lag-1 correlation of noise=ar1.
amplitude: null         # On the trend's size (sigma).
length_scale: null      # On the trend's length scale (phi).
replicate_share: null   # Layered noise: on the level's and the curve's joint share.
curve_fraction: null    # Layered noise: on the curve's part of that.
short_fraction: null    # Layered noise: on the short layer's part of the rest.
short_time: null        # Layered noise: on the short layer's time, in intervals.
cauchy_scale: null      # On s of noise=cauchy, in intervals.
group_sd: null          # On the sd of the groups' effects.
season_sd: null         # On the sd of the season.
season_time: null       # On the days that the season lasts.
