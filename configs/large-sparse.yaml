# For a sparse problem too large to factor: modest accuracy, within an hour.
format_version: 1
method: pdhg
tol: 1e-4
time_limit: 3600
