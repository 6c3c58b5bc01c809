defaults:
  - command
  - _self_

hurst: null             # H of fractional noise, or a list with one per series
rho: null               # instead, the correlation of AR(1) noise; with neither, the noise is independent
prob: null              # the event probability (default 0.5), or a list with one per interval
mean: null              # instead, the trend on the probit scale
length: 180
replicates: 10
series: null
seed: 0
device: cpu
out: results            # the folder for events.csv
