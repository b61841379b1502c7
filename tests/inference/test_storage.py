import json
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest
import xarray as xr

import cotail

FORMAT_1 = Path(__file__).parent / "saved" / "format-1.nc"


@pytest.fixture
def saved(default_fit, tmp_path):
    default_fit.save(tmp_path / "fit.nc")
    return tmp_path / "fit.nc"


def test_a_new_process_gets_the_same_fit_and_the_same_risk(default_fit, saved):
    code = "import cotail, json, sys; f = cotail.load(sys.argv[1]); "
    code += "print(json.dumps([f.to_dict(), f.risk(simulations=10000).to_dict()]))"
    printed = subprocess.run([sys.executable, "-c", code, saved], capture_output=True, check=True).stdout
    assert json.loads(printed) == json.loads(
        json.dumps([default_fit.to_dict(), default_fit.risk(simulations=10000).to_dict()])
    )


def test_arviz_can_open_the_file(default_fit, saved):
    with xr.open_datatree(saved, engine="h5netcdf") as tree:
        assert tree.posterior["copula.nu"].equals(default_fit.idata.posterior["copula.nu"])
        for group in ("posterior", "observed_data", "sample_stats"):
            xr.testing.assert_identical(tree[group].dataset, default_fit.idata[group].dataset)
        assert tree.sample_stats["diverging"].dtype == bool


@pytest.mark.parametrize("method", ["two-stage", "ifm"])
@pytest.mark.parametrize("dated", [True, False])
def test_odd_names_and_every_setting_survive(as_returns, tmp_path, method, dated):
    names = ["<script>", "=1+1", "A_&_B", "$x$", "[red]", "a/b", "上证", "ไทย"]
    returns = as_returns(np.random.default_rng(1).normal(0, 0.01, (40, 8)), names)
    if not dated:
        returns = cotail.Returns(
            returns.frame.reset_index(drop=True), notes=("a note",), warnings=("a warning",)
        )
    model = cotail.Model(
        ["gpd"] + ["normal"] * 7, "frank", priors={"a/b.drift": "normal(0, 0.1)"}, threshold=0.2
    )
    fit = model.fit(returns, method=method, draws=20, chains=2, interval=0.8)
    fit.save(tmp_path / "odd.nc")
    loaded = cotail.load(tmp_path / "odd.nc")
    assert loaded.model == fit.model
    assert loaded.returns.frame.equals(fit.returns.frame)
    assert json.dumps(loaded.to_dict()) == json.dumps(fit.to_dict())
    assert "a/b.mu" in loaded.to_frame().index


def test_a_fit_saved_in_format_1_still_opens_and_means_the_same():
    fit = cotail.load(FORMAT_1)
    with xr.open_datatree(FORMAT_1, engine="h5netcdf") as tree:
        for name, then in tree.posterior.data_vars.items():
            assert fit.idata.posterior[name].values == pytest.approx(then.values, rel=1e-7), name
    assert fit.model.copula == "t"
    assert not fit.diagnostics.ok


def test_damage_is_named(saved):
    whole = saved.read_bytes()
    with h5py.File(saved, "r+") as file:
        file["cotail/points"][0, 0, 0] += 1
    for content in (saved.read_bytes(), whole[: len(whole) // 2], b"", b"Date,A\n"):
        saved.write_bytes(content)
        with pytest.raises(cotail.InputError, match=r"fit\.nc is damaged"):
            cotail.load(saved)


def test_other_files_are_named_for_what_they_are(saved, tmp_path):
    with h5py.File(saved, "r+") as file:
        file.attrs["cotail_format"] = 99
    with pytest.raises(cotail.InputError, match="Upgrade cotail"):
        cotail.load(saved)
    xr.Dataset({"x": 1}).to_netcdf(tmp_path / "other.nc", engine="h5netcdf")
    with pytest.raises(cotail.InputError, match="not a fit saved by cotail"):
        cotail.load(tmp_path / "other.nc")
    with pytest.raises(cotail.InputError, match="There is no file"):
        cotail.load(tmp_path / "absent.nc")
