"""Processes whose step is a Python function."""
