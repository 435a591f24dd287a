"""From fits to decisions: failures to come, spares, replacement and systems."""
