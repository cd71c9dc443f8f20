"""Cones, faces, walks and Fejer maps: what the published methods share."""
