"""Estimates for all groups at once, from arrays."""
