"""One HTML file that says what a fit found, to a reader who has no Python."""

try:
    import jinja2  # noqa: F401
    import matplotlib  # noqa: F401
except ImportError:
    raise ImportError(
        "The report needs jinja2 and matplotlib: pip install jinja2 matplotlib, or install the "
        '"report" extra.'
    ) from None
