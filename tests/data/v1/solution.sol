Model status
Optimal

# Primal solution values
Feasible
Objective 23.0
# Columns 2
x 6.0
y 2.0000000000000004
# Rows 3
total 8.0
spread 3.9999999999999996
floor 10.0

# Dual solution values
Feasible
# Columns 2
x -4.440892098500626e-16
y -4.440892098500626e-16
# Rows 3
total 2.5000000000000004
spread 0.5
floor 0.0

# Basis
HiGHS_basis_file v2
None
