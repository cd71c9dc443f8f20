"""A model in blocks on its workers. The driver holds only what is of the root's size."""
