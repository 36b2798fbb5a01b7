"""Recorded runs, which cannot be restarted."""
