"""The bounded simplex method, crossover and ranging. They are core, as the proof needs them."""
