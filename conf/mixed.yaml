defaults:
  - fit
  - _self_

profiles: 3             # K, or a list such as [2,3,4] to choose from by DIC
weight_scale: 1.0
series_levels: false
