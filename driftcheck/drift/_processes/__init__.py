"""Processes as users give them: formulas, Python steps and recorded runs."""
