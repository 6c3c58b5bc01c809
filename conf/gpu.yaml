defaults:
  - command
  - _self_

device: auto            # The GPU to check: auto, cuda or cuda:N. Without one, the CPU stands in.
series: [1, 4, 16, 64, 256] # The sizes of the batches of the plain model that are timed.
batch: 16               # The series in the timed batch of each other model, and of the scan.
seconds: 1.0            # For each timing.
chains: 32              # Behind each comparison of posteriors.
iterations: 200         # For each of those chains. Half are warm-up.
seed: 0
progress: true
