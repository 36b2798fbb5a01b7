"""Deciding one problem. It knows nothing of files or findings, and counts time in CPU seconds.

`decide` and `sharpest` are the entries. `prover` searches for a proof with the plans of `cases`,
`rewriting`, `waves` and `calculus`, and closes goals with `intervals`, `boxes`, `taylor` and `smt`.
`search` looks for witnesses with `sampling` and `floats`, and `exact` has the last word on each.
`solutions` finds those that lie on the roots of equations.
"""
