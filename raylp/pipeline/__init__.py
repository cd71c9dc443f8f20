"""One solve's path: presolve, screen, scale, iterate, undo, check."""
