"""The interior-point path, on a whole problem or on its blocks. `ipm` and `apex` share it."""
