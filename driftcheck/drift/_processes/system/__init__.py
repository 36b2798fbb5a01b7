"""A process with several variables, symbolic parameters, a random start and a target."""
