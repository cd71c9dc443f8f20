format_version: 1
problem: problem.lp
method: alfamove
options:
  variant: paper
tol: 1e-8
time_limit: 60
max_iterations: 50
screen: off
scale: false
presolve: true
sense: max
