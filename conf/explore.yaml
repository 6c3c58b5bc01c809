defaults:
  - data: default
  - command
  - _self_

scales: null            # window lengths in intervals, such as [1,5,30]; null: the paper's
max_lag: null           # of the distance autocorrelation; null: half the length, at most 100
dfa_degree: 1           # of the polynomial that DFA removes
title: null             # the page's heading
panels: 20              # how many series get figures of their own, most events first; null: all
progress: true
out: results
