"""Saving and loading fits as plain netCDF."""

import io
import json
from collections.abc import Collection, Hashable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from .. import __version__
from ..core.compat import InferenceData, from_groups, get_groups
from ..core.errors import InputError
from ..core.files import FilePath, replacing
from ..core.interrupts import held_back

FORMAT_VERSION = 1
_COMPRESS_FROM_BYTES = 4096


def save(idata: InferenceData, path: FilePath) -> Path:
    """Save a fit or a forecast as a netCDF file that ArviZ can open.

    The write is atomic: if it is interrupted, a file already at `path` stays whole.

    Parameters
    ----------
    idata : InferenceData
        Any result of claimzoo or of `pm.sample`.
    path : path-like
        The file to write. Missing folders are created.

    Returns
    -------
    pathlib.Path
        The file written.
    """
    groups = {name: _storable(group) for name, group in get_groups(idata).items()}
    attrs = _storable_attrs(idata.attrs) | {
        "claimzoo_format": FORMAT_VERSION,
        "claimzoo_version": __version__,
    }
    tree = xr.DataTree.from_dict({"/": xr.Dataset(attrs=attrs), **groups})
    # HDF5 crashes the process if a write fails or is interrupted, so it writes to memory.
    image = io.BytesIO()
    with held_back():
        tree.to_netcdf(image, engine="h5netcdf")  # pyright: ignore[reportCallIssue, reportArgumentType]
    with replacing(path) as temporary:
        temporary.write_bytes(image.getvalue())
    return Path(path).expanduser()


def load(path: FilePath) -> InferenceData:
    """Load a fit or a forecast into memory.

    Parameters
    ----------
    path : path-like
        A file written by `save`, under either PyMC, or by ArviZ's `to_netcdf`.

    Returns
    -------
    InferenceData
        Of the type that the installed PyMC returns.
    """
    return load_groups(path, None)


def load_groups(path: FilePath, names: Collection[str] | None) -> InferenceData:
    """Load those of the named groups that the file has, or all, and leave the others on disk."""
    path = Path(path).expanduser()
    if not path.is_file():
        raise FileNotFoundError(f"There is no saved fit at {path}.")
    try:
        with xr.open_datatree(path, engine="h5netcdf") as tree:
            attrs = dict(tree.attrs)
            if attrs.get("claimzoo_format", FORMAT_VERSION) > FORMAT_VERSION:
                raise InputError(
                    f"{path} was saved by claimzoo {attrs.get('claimzoo_version')} in format "
                    f"{attrs['claimzoo_format']}; this version reads up to format {FORMAT_VERSION}. "
                    "Upgrade claimzoo."
                )
            stored = list(tree.children)
            groups = {
                name: tree[name].to_dataset().load() for name in stored if names is None or name in names
            }
    except OSError as error:
        raise InputError(f"{path} is not a saved fit, or is damaged: {error}") from error
    if not stored:
        raise InputError(f"{path} is a netCDF file, but holds no fit.")
    return from_groups(groups, attrs)


def _storable(group: xr.Dataset) -> xr.Dataset:
    """Return `group` with only what netCDF can hold, and its large arrays marked for compression."""
    stacked = [dim for dim, index in group.indexes.items() if dim in group.dims and index.nlevels > 1]
    group = group.reset_index(stacked)

    def convert(variable: xr.Variable) -> xr.Variable:
        values = np.asarray(variable.values)
        if values.dtype.kind in "OT":
            values = np.asarray(np.frompyfunc(str, 1, 1)(values), dtype=object)
        large = values.dtype.kind in "biuf" and values.nbytes >= _COMPRESS_FROM_BYTES
        encoding = {"zlib": True, "complevel": 1, "shuffle": True} if large else {}
        return xr.Variable(variable.dims, values, _storable_attrs(variable.attrs), encoding)

    return xr.Dataset(
        {name: convert(array.variable) for name, array in group.data_vars.items()},
        {name: convert(array.variable) for name, array in group.coords.items()},
        _storable_attrs(group.attrs),
    )


def _storable_attrs(attrs: Mapping[Hashable, Any]) -> dict[str, Any]:
    """Keep numbers, text and arrays of them; write anything else as JSON."""

    def convert(value: Any) -> Any:
        flat = isinstance(value, list | tuple) and all(np.isscalar(item) for item in value)
        plain = flat or np.isscalar(value) or isinstance(value, np.ndarray)
        return value if plain and np.asarray(value).dtype.kind in "iufU" else json.dumps(value, default=str)

    return {str(name): convert(value) for name, value in attrs.items()}
