"""Names for the array types used throughout."""

from typing import Any, TypeAlias

import numpy as np
from numpy.typing import NDArray

# The names say what an array holds. Giving the checker the dtypes too would only make it
# refuse code that slices several kinds of array alike.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]
Names: TypeAlias = NDArray[Any]

#: A number, an array or a Series. What comes out has the form of what went in.
Values: TypeAlias = Any

#: What `rng=` takes.
Seed: TypeAlias = int | np.random.Generator | np.random.SeedSequence | None


def whole(counts: Floats) -> Floats:
    """Counts as integers, unless some are fractional."""
    is_whole = (counts == np.floor(counts)) & (counts < 2**53)
    return counts.astype(np.int64) if is_whole.all() else counts
