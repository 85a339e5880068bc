"""Names for the kinds of array that formulas take."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

# A selected number, or labelled figures such as its posterior draws.
type Value = float | xr.DataArray

# Plain arrays by name. Draws have a row each.
type Arrays = dict[str, np.ndarray]

# A model's equations are written once, for PyTensor (to fit) and for NumPy (to project). They are handed
# the library as `xp`. The two share no type, so these names tell the reader what a type checker cannot.
type ArrayLibrary = Any
type Tensor = Any
type Tensors = Mapping[str, Tensor]
