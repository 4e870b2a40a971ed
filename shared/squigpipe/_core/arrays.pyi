"""Type aliases for the NumPy arrays that the compiled functions take."""

import numpy as np
from numpy.typing import NDArray

Int16s = NDArray[np.int16]
Int64s = NDArray[np.int64]
Float32s = NDArray[np.float32]
Floats = NDArray[np.float64]
