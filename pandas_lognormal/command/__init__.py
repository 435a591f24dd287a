"""The parts of the `pandas-lognormal` command."""
