"""Array work that knows nothing of lives: sums by group, threads, roots, small matrices."""
