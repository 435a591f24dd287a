"""Does the model fit? Curves with no model, tests of fit, and comparisons."""
