"""What a fit knows, with its labels: the base of results, decisions and plots."""
