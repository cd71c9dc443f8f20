Model status
Optimal

# Primal solution values
Feasible
Objective 23
# Columns -2
x 6 0
y 2 1
