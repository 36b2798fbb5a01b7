"""The types that processes, theorems and checkers share."""
