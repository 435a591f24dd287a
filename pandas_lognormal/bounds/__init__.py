"""The methods of confidence bounds, from which each kind of model picks."""
