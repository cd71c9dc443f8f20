"""Pivots of the dual and the primal simplex method, crossover and ranging."""
