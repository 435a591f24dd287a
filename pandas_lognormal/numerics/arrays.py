"""Names for the array types used throughout."""

from typing import Any, TypeAlias

from numpy.typing import NDArray

# The names say what an array holds. Giving the checker the dtypes too would only make it
# refuse code that slices several kinds of array alike.
Floats: TypeAlias = NDArray[Any]
Ints: TypeAlias = NDArray[Any]
Mask: TypeAlias = NDArray[Any]

#: A number, an array or a Series. What comes out has the form of what went in.
Values: TypeAlias = Any
