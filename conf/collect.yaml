defaults:
  - command
  - _self_

study: results/study    # The out of `frap study` or of a sweep with -m, or a folder of several.
out: null               # The folder for the tables. By default the study's.
converged_only: false   # Leave unconverged fits out of the means. They are counted either way.
