# For `raylp track FILE --drift configs/drift.yaml`.
format_version: 1
updates: 20
seed: 0
translation: 0.01  # the polytope moves by this times a fixed random direction, each update
row_noise: 0.001
cost_noise: 0.01
