"""`Fit`: the public face of a fit, and the tables and files that it gives."""
