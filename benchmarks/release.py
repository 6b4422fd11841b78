"""Whole jobs beside release 0.1.0, in turns: python benchmarks/release.py [JOB ...].

Run it in a git clone, on an otherwise idle computer. Each version runs in processes of
its own, with BLAS on one thread. The first run of each job compiles, and is timed only
by the job "first".
"""

import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from pathlib import Path

import numpy as np
from common import data_dir
from mne_connectivity import read_connectivity

RELEASE = "011a689223b11d87d7e3d580c813f6023759ec7b"
ROOT, ROUNDS = Path(__file__).parents[1], 3
MOTOR = "eeg/MNE-eegbci-data/files/eegmmidb/1.0.0/S001/S001R03.edf"

TIMED = """
import sys, time, warnings
import mne, numpy as np
import mne_tpdc as mt
mne.set_log_level("error")
warnings.simplefilter("ignore")
{setup}
run(2)
start = time.process_time()
result = run({count})
print(time.process_time() - start)
np.save(sys.argv[1], result.connectivity.get_data())
"""
SURROGATES = """
hb = mt.nirs.preprocess(mne.io.read_raw_snirf({fname!r}))
run = lambda n: mt.stats.significance(hb, mt.tpdc, n_surrogates=n, rng=0)
"""
PERMUTATIONS = """
coefs = 0.5 * np.eye(9) + 0.2 * np.eye(9, k=-1)
x = mt.simulation.simulate_var([coefs], 400, n_epochs=160, rng=0)
options = dict(sfreq=200, order=7, window=0.35, step=0.025, fmin=2, fmax=50, rng=0)
run = lambda n: mt.stats.compare_conditions(x[:80], x[80:], n_permutations=n, **options)
"""
# The release ranks each cell among its own permutations only.
UNPOOLED = 'if mt.__version__ != "0.1.0": options["pooled"] = False'


class Version:
    """A copy of the package, with a cache of compiled code of its own."""

    def __init__(self, source, scratch):
        self.scratch = scratch
        scratch.mkdir()
        threads = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), "1")
        places = {"PYTHONPATH": str(source), "NUMBA_CACHE_DIR": str(scratch / "cache")}
        self.environment = os.environ | threads | places

    def python(self, *arguments):
        """Return the seconds by the clock, the peak memory in GB, and the output."""
        start = time.perf_counter()
        process = subprocess.Popen(
            [sys.executable, *map(str, arguments)],
            cwd=self.scratch,
            env=self.environment,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            text=True,
        )
        output = process.stdout.read()
        _, status, usage = os.wait4(process.pid, 0)
        if status:
            sys.exit(f"This failed: {arguments}")
        peak = usage.ru_maxrss / (1e9 if sys.platform == "darwin" else 1e9 / 1024)
        return time.perf_counter() - start, peak, output

    def command(self, fname, *options):
        """Return the seconds by the clock, the peak memory, and the output's MB."""
        shutil.rmtree(out := self.scratch / "out", ignore_errors=True)
        seconds, peak, _ = self.python(
            "-m", "mne_tpdc", "run", fname, "--out", out, *options
        )
        return seconds, peak, sum(f.stat().st_size for f in out.iterdir()) / 1e6


def in_turn(versions, run, rounds=ROUNDS):
    """Return each version's least figures."""
    return np.min([[run(each) for each in versions] for _ in range(rounds)], axis=0)


def show(job, old, new, unit="s"):
    print(
        f"| {job} | {old:.3g} {unit} | {new:.3g} {unit} | {old / new:.1f} |", flush=True
    )


def tapping(person=1):
    return data_dir() / f"fnirs/tapping/subj{person}.snirf"


def warm(versions):
    for version in versions:
        if not (version.scratch / "out").exists():
            version.command(tapping(), "--n-surrogates", 20)


def first(versions):
    for version in versions:
        shutil.rmtree(version.scratch / "cache", ignore_errors=True)
    old, new = (version.command(tapping())[0] for version in versions)
    show("The command on tapping 1, compiling too", old, new)


def command(versions):
    warm(versions)
    for person in (1, 2, 3):
        old, new = in_turn(versions, lambda v, p=person: v.command(tapping(p)), 2)
        show(f"The command on tapping {person}", old[0], new[0])
        show("Its output", old[2], new[2], "MB")
        if person == 1:
            reference = old[0]
    seconds, peak, size = in_turn(
        versions[1:], lambda v: v.command(data_dir() / MOTOR), 2
    )[0]
    cost = f"{seconds:.3g} s, {peak:.2f} GB, {size:.2g} MB"
    print(f"| 64 electrodes | | {cost} | {seconds / reference:.1f} of old tapping 1 |")


def estimates(versions):
    """Compare the command's stored estimates, for the same analysis."""
    options = ["--n-surrogates", 0]
    versions[0].command(tapping(), *options)
    versions[1].command(tapping(), *options, "--covariates", "none")
    paths = (version.scratch / "out/subj1_tpdc.nc" for version in versions)
    old, new = (read_connectivity(path).get_data() for path in paths)
    change = np.abs(new / old - 1).max()
    print(f"| Largest relative change in the stored TPDC | | {change:.0e} | |")


def library(versions, job, setup, count):
    script = TIMED.format(setup=setup, count=count)
    show(job, *in_turn(versions, lambda v: float(v.python("-c", script, "values")[2])))
    old, new = (np.load(version.scratch / "values.npy") for version in versions)
    change = np.nanmax(np.abs(new - old)) / np.nanmax(np.abs(old))
    print(f"| Its estimate's largest change | | {change:.0e} | |")


def surrogates(versions):
    setup = SURROGATES.format(fname=str(tapping()))
    library(versions, "1,000 surrogates of TPDC, 36 channels", setup, 1000)


def permutations(versions):
    library(versions, "300 permutations of SdDTF, 9 channels", PERMUTATIONS, 300)
    library(versions, "The same, not pooled", PERMUTATIONS + UNPOOLED, 300)


def start(versions):
    for job, arguments in {
        "import mne_tpdc": ["-c", "import mne_tpdc"],
        "mne-tpdc --help": ["-m", "mne_tpdc", "--help"],
    }.items():
        times = in_turn(versions, lambda v, a=arguments: v.python(*a)[0], 20)
        show(f"`{job}`", *1000 * times, "ms")


def granger(_):
    from measures import granger_times

    show(
        "`conditional_gc`, beside statsmodels",
        *1000 * np.array(granger_times())[::-1],
        "ms",
    )


JOBS = [first, command, estimates, surrogates, permutations, granger, start]

if __name__ == "__main__":
    archive = subprocess.check_output(["git", "archive", RELEASE, "mne_tpdc"], cwd=ROOT)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        versions = Version(folder, folder / "old"), Version(ROOT, folder / "new")
        print("| Job | 0.1.0 | Now | Ratio |\n|---|---|---|---|")
        for job in JOBS:
            if job.__name__ in sys.argv or len(sys.argv) == 1:
                job(versions)
