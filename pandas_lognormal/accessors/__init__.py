"""The Series and DataFrame `.lognorm` namespaces."""
