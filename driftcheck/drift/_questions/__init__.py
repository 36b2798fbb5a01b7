"""Questions about the time T to a target: bounds from the drift theorems, and users' claims."""
