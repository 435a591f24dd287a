"""Life distributions of the form ln T = mu + sigma * Z."""
