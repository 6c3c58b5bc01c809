chains: 4
warmup: 500
draws: 1000
target_ess: null
max_iterations: 64000
