import numpy as np
import pandas as pd
import pytest
import xarray as xr

from claimzoo import data
from claimzoo.core.compat import az, from_groups, get_group, group_names
from claimzoo.data import storage


@pytest.fixture
def fit():
    rng = np.random.default_rng(0)
    posterior = xr.Dataset(
        {
            "beta": (("chain", "draw", "region"), rng.normal(size=(2, 400, 2))),
            "gamma": (("chain", "draw", "region"), rng.integers(2, size=(2, 400, 2), dtype="int8")),
        },
        {"chain": [0, 1], "draw": np.arange(400), "region": ["0301", "Tromsø"]},
    )
    stats = xr.Dataset({"diverging": (("chain", "draw"), np.zeros((2, 400), bool))})
    constant = xr.Dataset({"rain": ("time", [1.0, np.nan])}, {"time": pd.date_range("2001-01-01", periods=2)})
    return from_groups({"posterior": posterior, "sample_stats": stats, "constant_data": constant})


def test_a_saved_fit_comes_back_whole_and_arviz_opens_it(fit, tmp_path):
    path = data.save(fit, tmp_path / "new folder" / "fit.nc")
    for loaded in (data.load(path), az.from_netcdf(path)):
        assert sorted(group_names(loaded)) == sorted(group_names(fit))
        for name in group_names(fit):
            xr.testing.assert_equal(get_group(loaded, name), get_group(fit, name))
        assert get_group(loaded, "sample_stats")["diverging"].dtype == bool
    assert data.load(path).attrs["claimzoo_format"] == 1


def test_a_loaded_fit_can_overwrite_its_own_file(fit, tmp_path):
    path = data.save(fit, tmp_path / "fit.nc")
    data.save(data.load(path), path)
    xr.testing.assert_equal(get_group(data.load(path), "posterior"), get_group(fit, "posterior"))


def test_attributes_that_netcdf_cannot_hold_become_json(fit, tmp_path):
    fit.attrs.update(settings={"a": 1}, flag=True, nothing=None, dims=["chain", "draw"])
    attrs = data.load(data.save(fit, tmp_path / "fit.nc")).attrs
    assert (attrs["settings"], attrs["flag"], attrs["nothing"]) == ('{"a": 1}', "true", "null")
    assert list(attrs["dims"]) == ["chain", "draw"]


def test_an_interrupted_write_leaves_the_old_file_whole(fit, tmp_path, monkeypatch):
    path = data.save(fit, tmp_path / "fit.nc")
    before = path.read_bytes()

    def interrupted(self, target, **_):
        target.write(b"half a file")
        raise KeyboardInterrupt

    monkeypatch.setattr(xr.DataTree, "to_netcdf", interrupted)
    with pytest.raises(KeyboardInterrupt):
        data.save(fit, path)
    assert path.read_bytes() == before
    assert list(tmp_path.iterdir()) == [path]


def test_a_newer_format_is_refused(fit, tmp_path, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setattr(storage, "FORMAT_VERSION", storage.FORMAT_VERSION + 1)
        path = data.save(fit, tmp_path / "fit.nc")
    with pytest.raises(data.InputError, match="Upgrade claimzoo"):
        data.load(path)


def test_other_files_are_refused(tmp_path):
    (tmp_path / "fit.nc").write_text("region,claims")
    with pytest.raises(data.InputError, match="not a saved fit"):
        data.load(tmp_path / "fit.nc")
    with pytest.raises(FileNotFoundError, match="no saved fit"):
        data.load(tmp_path / "absent.nc")
    with pytest.raises(data.InputError, match="Expected a fit"):
        data.save(pd.DataFrame(), tmp_path / "table.nc")


def test_a_tilde_is_the_home_folder_and_groups_load_singly(fit, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for variable in ("HOME", "USERPROFILE"):
        monkeypatch.setenv(variable, str(tmp_path / "home"))
    assert data.save(fit, "~/fit.nc") == tmp_path / "home" / "fit.nc"
    assert [path.name for path in tmp_path.iterdir()] == ["home"]
    assert group_names(storage.load_groups("~/fit.nc", ["constant_data"])) == ["constant_data"]
