"""The command's use of cores, surrogates and disk."""

import json

import joblib
import numpy as np
import pytest
from mne_connectivity import read_connectivity
from numpy.testing import assert_allclose, assert_array_equal

import mne_tpdc as mt
from mne_tpdc.cli import _cluster
from mne_tpdc.cli._packing import packed
from mne_tpdc.cli._settings import Run

pytestmark = pytest.mark.usefixtures("no_figures")


@pytest.mark.parametrize(
    ("n_files", "gigabytes", "n_jobs", "backend", "n_tasks"),
    [
        (1, 64, None, "ThreadingBackend", 8),
        (5, 64, None, "LokyBackend", 5),
        (50, 7, None, "LokyBackend", 3),
        (50, 3, None, "ThreadingBackend", 8),
        (50, 64, 1, "LokyBackend", 1),
    ],
)
def test_the_cores_are_shared_out(
    n_files, gigabytes, n_jobs, backend, n_tasks, monkeypatch, tmp_path
):
    monkeypatch.setattr(joblib, "cpu_count", lambda: 16)
    monkeypatch.setattr(_cluster, "available_memory", lambda: gigabytes * 10**9)
    with _cluster.workers(Run(tmp_path, False, n_jobs, None, False), n_files):
        assert type(joblib.parallel.get_active_backend()[0]).__name__ == backend
        assert joblib.Parallel(n_jobs).n_jobs == n_tasks


@pytest.mark.parametrize("n_files", [1, 3])
def test_all_cores_give_the_tables_of_one(command, table, monkeypatch, n_files):
    files = [table(f"{k}.csv", k, "abcde") for k in range(n_files)]
    serial = command("run", files, "--tr 1 --order 1 --n-jobs 1", out="serial")
    monkeypatch.setenv("LOKY_MAX_CPU_COUNT", "2")
    monkeypatch.setattr(joblib, "cpu_count", lambda: 2)
    spread = command("run", files, "--tr 1 --order 1")
    assert spread.status == 0
    assert ("in parallel" in spread.out) == (n_files == 3)
    assert spread.links("0", "tpdc").equals(serial.links("0", "tpdc"))
    record = json.loads((spread.folder / "0_record.json").read_text())
    test = mt.stats.read_significance(spread.folder / "0_tpdc_test.zip")
    assert (record["settings"]["n_surrogates"], test.settings["n_surrogates"]) == (
        "auto",
        200,
    )


@pytest.mark.parametrize("unit", [1, 1e-50])
def test_a_packed_file_is_read_whole(tmp_path, unit):
    con = mt.tpdc(np.random.default_rng(0).standard_normal((8, 900)), sfreq=10)
    con.xarray.data *= unit
    con.xarray.data[3, :, 5] = np.nan
    values, attrs = con.get_data().copy(), dict(con.attrs)
    (exact := tmp_path / "exact.nc").write_bytes(packed(con))
    (small := tmp_path / "small.nc").write_bytes(packed(con, rounded=True))
    assert_array_equal(con.get_data(), values)
    assert con.attrs.keys() == attrs.keys()
    assert_array_equal(read_connectivity(exact).get_data(), values)
    back = read_connectivity(small)
    assert back.get_data().dtype == np.float64
    assert_allclose(back.get_data(), values, rtol=8e-6)
    assert back.attrs.keys() == read_connectivity(exact).attrs.keys()
    assert (small.stat().st_size < 0.4 * values.nbytes) == (unit == 1)
