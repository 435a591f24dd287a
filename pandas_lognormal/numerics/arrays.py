"""Names for the array types used throughout."""

from numbers import Number
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The names say what an array holds. Giving the checker the dtypes too would only make it
# refuse code that slices several kinds of array alike.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Names: TypeAlias = NDArray[Any]

#: A number, an array or a Series. What comes out has the form of what went in, and of the
#: fit's groups. No checker can know those, and a union would make it refuse `fit.mean().round()`.
Values: TypeAlias = Any

#: What `rng=` takes.
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def is_share(value: float) -> bool:
    """Whether an argument is a number strictly between 0 and 1."""
    return isinstance(value, Number) and 0 < value < 1


def whole(counts: Floats) -> Floats:
    """Counts as integers, unless some are fractional."""
    is_whole = (counts == np.floor(counts)) & (counts < 2**53)
    return counts.astype(np.int64) if is_whole.all() else counts
