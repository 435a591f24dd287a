"""Estimates with their labels back on."""
