defaults:
  - command
  - _self_

device: auto            # the GPU to check: auto, cuda or cuda:N; without one, the CPU stands in
series: [1, 4, 16, 64, 256]  # the batches that are timed
seconds: 1.0            # for each timing
chains: 32              # behind each comparison of posteriors
iterations: 200         # for each of those chains, of which half are warm-up
seed: 0
progress: true
