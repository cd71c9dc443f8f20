"""The sparse LU factors of a basis, with updates."""
