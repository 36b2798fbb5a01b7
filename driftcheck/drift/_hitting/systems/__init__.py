"""E T and P(T <= K) of a `System` without parameters: in floats, and enclosed exactly."""
