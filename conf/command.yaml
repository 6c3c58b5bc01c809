# What every task shares: Hydra writes no folders of its own outside sweeps, and logs plain lines.
defaults:
  - _self_
  - override hydra/job_logging: lines

imports: []             # Your own modules, to import first. They may register a noise or a format.

hydra:
  run:
    dir: .
  sweep:
    dir: ${out}
    subdir: .
  output_subdir: null
  callbacks:
    guard:
      _target_: frap_torch.cli.folders.sweep_record.Guard
  job:
    name: frap
    chdir: false
