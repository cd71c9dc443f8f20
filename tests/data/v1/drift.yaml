format_version: 1
updates: 2
seed: 0
translation: 1
direction: [1, 1]
row_noise: 0
cost_noise: 0
