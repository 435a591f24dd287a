"""One file for each kind of model. `base` says what a kind must answer, and `kinds` lists them."""
