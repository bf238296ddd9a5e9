"""Carrying a model's name and settings into every fit, so that a fit alone is enough to forecast."""

import json
from typing import Any

import numpy as np
import pymc as pm
import xarray as xr

from ..core.compat import InferenceData, get_group, group_names, protect_observed
from ..core.errors import InputError
from ..data.understanding import KEY, say_columns
from ..data.understanding import SETTINGS_DIM as _DIM

# `pm.sample` copies only numeric data and coordinates from a model into its result. So the settings
# travel as JSON, in the single label of a placeholder's dimension.
_PLACEHOLDER = "claimzoo"


def record_settings(model_name: str, **settings: Any) -> None:
    """Attach the model's name and its JSON-ready settings to the current PyMC model."""
    protect_observed(model := pm.modelcontext(None))
    model.add_coord(_DIM, [_label(model_name, settings)])
    pm.Data(_PLACEHOLDER, np.ones(1), dims=_DIM)


def settings_dataset(model_name: str, **settings: Any) -> xr.Dataset:
    """Return the same record as a Dataset, for the `constant_data` of a result made without PyMC."""
    return xr.Dataset({_PLACEHOLDER: (_DIM, np.ones(1))}, {_DIM: [_label(model_name, settings)]})


def read_settings(idata: InferenceData, model_name: str | None = None) -> dict[str, Any]:
    """Return a fit's settings, with the model's name under "model". Refuse a fit of another model."""
    if "constant_data" not in group_names(idata) or _DIM not in get_group(idata, "constant_data").coords:
        raise InputError("This is not a fit of a claimzoo model, or its constant_data group was removed.")
    settings = json.loads(str(get_group(idata, "constant_data")[_DIM].item()))
    if model_name not in (None, settings["model"]):
        raise InputError(f"This is a fit of the {settings['model']} model, not of the {model_name} model.")
    settings.pop(KEY, None)
    return settings


def _label(model_name: str, settings: dict[str, Any]) -> str:
    """Return the settings as JSON, with what was understood of the data if the caller is a `reader`."""
    lines = say_columns()
    return json.dumps({"model": model_name, **settings, **({KEY: lines} if lines else {})})
