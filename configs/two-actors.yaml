# Every stage of every iteration on two Ray actors.
format_version: 1
method: ipm
workers: 2
screen: off
