"""Confidence bounds from samples."""
