"""The sizes past which input is refused. Each is far above what a real fleet brings.

Without them, a small damaged file or one mistyped count could use up a machine's memory.
"""

#: Failures that a method may list one by one, when `count=` makes a row stand for many.
MOST_EXPANDED_UNITS = 50_000_000

#: Systems inside systems.
MOST_NESTING = 100
