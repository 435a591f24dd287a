"""`python -m pandas_lognormal`."""

from pandas_lognormal.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
