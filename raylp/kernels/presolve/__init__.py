"""The rules of presolve, and postsolve."""
