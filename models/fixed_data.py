"""Refusing `pm.set_data` where it would change a fit's record of its data, but not its likelihood."""

from collections.abc import Collection
from typing import Any

import numpy as np
import pymc as pm
from pytensor.tensor.sharedvar import TensorSharedVariable

from ..core.errors import InputError


class _FixedData(TensorSharedVariable):
    """Data from which `build` has derived other parts of the model. Copies of the model keep this class."""

    def set_value(self, new_value: Any, borrow: bool = False) -> None:
        if not np.array_equal(new_value, self.get_value(borrow=True)):
            raise InputError(
                f"{self.name} cannot be changed in place, since other parts of the model were derived from "
                "it. Call build with the new data: samplers.sample reuses its compiled code. To predict for "
                "new data, call the model's forecast."
            )
        super().set_value(new_value, borrow)


def fix_data(model: pm.Model, changeable: Collection[str] = ()) -> None:
    """Fix all of a finished model's data, but that which its log-density and its fits follow in full."""
    for variable in model.data_vars:
        if variable.name not in changeable and type(variable) is TensorSharedVariable:
            variable.__class__ = _FixedData
