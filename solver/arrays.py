"""Names for the array types in signatures."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

# Always float64, but NumPy's annotations often lose the precision.
Floats = NDArray[np.floating[Any]]
Integers = NDArray[np.int64]
Mask = NDArray[np.bool_]
