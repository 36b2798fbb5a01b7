"""Noise laws, each with its closed forms."""
