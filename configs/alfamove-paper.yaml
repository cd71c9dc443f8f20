# AlFaMove as printed, on the problem's own geometry:
#   raylp solve examples/workshop.mtx --config configs/alfamove-paper.yaml
format_version: 1
method: alfamove
scale: false
options:
  variant: paper
  max_active: 20
