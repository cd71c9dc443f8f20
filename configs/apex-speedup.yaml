# The apex paper's speedup experiment (Figure 2): n variables and 2n + 2 dense rows, for n = 5,000,
# 7,500 and 10,000. A projection takes hours, so each run stops early and its rounds are timed.
#   raylp generate dense-cube --rows 10002 --columns 5000 -o cube.shards
#   raylp scale cube.shards --config configs/apex-speedup.yaml --address auto --workers 1,4,8,16
# A block is never split between actors, and one of these has at most 4 million entries. For more
# workers than blocks, generate cube.mtx instead.
format_version: 1
method: apex
presolve: false
time_limit: 20
options:
  variant: paper
