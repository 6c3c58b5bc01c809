defaults:
  - command
  - _self_

hurst: null             # H of fractional noise, or a list with one for each series.
rho: null               # Instead, the correlation of AR(1) noise. With neither, the noise is independent.
noise: null             # Any noise that a fit takes. By default it follows from the values that are given.
parameters: null        # The noise's other values, as in parameters.short_share=0.5.
prob: null              # The event probability (0.5 by default), or a list with one for each interval.
mean: null              # Instead, the trend on the probit scale.
dates: null             # The first day, such as 2024-04-01, or a list with one for each replicate.
season_sd: null         # With dates, draws a season of this size on the probit scale.
season_time: null       # The days that the season lasts (30 by default).
length: 180             # Intervals in a replicate.
replicates: 10          # Replicates of each series.
series: null            # How many series to draw from one truth.
seed: 0
device: cpu             # Where the noise is drawn: cpu, cuda or cuda:N.
out: results            # The folder for events.csv.
