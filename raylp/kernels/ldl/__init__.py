"""The supernodal LDL' factor of a quasi-definite matrix, and its orderings."""
