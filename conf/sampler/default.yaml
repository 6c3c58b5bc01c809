chains: 4
warmup: 500
draws: 1000
target_ess: null        # sample on until each series has this ESS and an R-hat under 1.01
max_iterations: 64000   # the cap on that, per chain
