defaults:
  - command
  - _self_

study: results/study    # the out of `frap study`, or a folder of several
out: null               # null: the study's folder
converged_only: false   # true: leave unconverged fits out of the means; they are counted either way
