"""Projections on cones and polytopes, the surface walk and Fejer steps."""
