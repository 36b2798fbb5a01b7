"""Processes whose step is a formula."""
