# @package _global_
# How often the scan is right, in docs/verdict.md: 42 worlds at 6 sizes.
estimators: [scan]
data_sets: 20
out: results/verdicts

hydra:
  mode: MULTIRUN
  sweeper:
    params:
      truth.world: >-
        days, days-ar1, missed, ar1-white, peak, weather, two-scales, three-scales, slow-scale, everything, bouts,
        even-bouts, uneven-bouts, exciting, absent, duty, duty-blocks, wind, long, long-missed, long-days,
        long-absent, long-duty, arfima, heavy-bouts, dawn, step, trading, swinging, arriving, sites, long-dawn,
        long-step, long-trading, long-swinging, long-arriving, long-sites, rests, rests-bouts, rare, long-rests,
        long-rare
      shape: "[10,180],[40,180],[150,180],[30,1440],[100,1440],[1,4000]"
