"""Reducing a claim as papers write it to claims about finitely many numbers.

A rule maps a goal to plans, and a plan lists the subgoals that together imply the goal. `search`
tries the rules in its table, ever deeper, and `scalar` hands the leaves to the engine. A
reduction proves and never refutes: a false subgoal only means that one argument fails.
"""
