defaults:
  - command
  - priors: default       # those of the fit, for report.compare_noise
  - reporting@report: default
  - _self_

fit: results            # a saved fit, or the folder that holds fit.nc
out: null               # null: beside the fit
seed: null              # null: the fit's own
cores: null             # null: all that the job is allowed
progress: true
device: auto            # for the costly parts: auto, cpu, cuda or cuda:N
