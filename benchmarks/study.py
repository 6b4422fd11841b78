"""Whole studies: ``python benchmarks/study.py [null] [scale]``.

null: how often a study of noise finds a difference between a short and a long task.
scale: the time and memory of ``mne-tpdc bids`` for 10 and for 100 people. The larger
study is first killed, and must keep what it had finished; that run is counted too.
"""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import mne
import mne_bids
import numpy as np

import mne_tpdc as mt

OPTIONS = ["--method", "gc", "--order", "1", "--n-surrogates", "39"]
KILLED_AFTER = 20  # reports


def write_study(root, n_people):
    info = mne.create_info(["C3", "C4", "Pz"], 20, "eeg")
    for person in range(n_people):
        data = np.random.default_rng(person).normal(size=(3, 600))
        data[1, 1:] += 0.5 * data[0, :-1]
        path = mne_bids.BIDSPath(f"{person:03}", task="rest", root=root)
        raw = mne.io.RawArray(1e-5 * data, info)
        mne_bids.write_raw_bids(raw, path, format="EDF", allow_preload=True)


def run(root, out, *words, is_time_to_kill=None):
    """Return the command's CPU seconds and its peak memory in MB."""
    command = [sys.executable, "-m", "mne_tpdc", "bids", root, out, *words]
    command += ["--n-jobs", "1"]
    quiet = dict.fromkeys(("stdout", "stderr"), subprocess.DEVNULL)
    process = subprocess.Popen(command, **quiet)
    while is_time_to_kill and not is_time_to_kill():
        time.sleep(0.05)
    if is_time_to_kill:
        process.kill()
    _, status, usage = os.wait4(process.pid, 0)
    assert is_time_to_kill or status == 0
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def reports(out):
    return {path: path.stat().st_mtime_ns for path in out.glob("sub-*/*/sub-*.html")}


def measure(folder, n_people):
    root, out, runs, kept = folder / "study", folder / "out", [], {}
    write_study(root, n_people)
    if n_people > KILLED_AFTER:
        enough = {"is_time_to_kill": lambda: len(reports(out)) >= KILLED_AFTER}
        runs.append(run(root, out, "participant", *OPTIONS, **enough))
        # The newest may have been caught between its files, and is then made again.
        kept = dict(sorted(reports(out).items())[:-1])
    runs += [run(root, out, "participant", *OPTIONS), run(root, out, "group")]
    assert len(reports(out)) == n_people and kept.items() <= reports(out).items()
    seconds, memory = np.transpose(runs)
    print(f"{n_people} people: {seconds.round(1)} CPU s, {memory.round()} MB")
    return seconds.sum(), memory.max()


def scale():
    with tempfile.TemporaryDirectory() as name:
        few, many = (np.array(measure(Path(name, str(n)), n)) for n in (10, 100))
    print("Time grows {:.1f} times, and memory {:.2f} times.".format(*many / few))


def null(n_pool=800, n_people=10, n_studies=400):
    """Draw the studies from one pool of people, since the estimates take the time."""
    rng, matched, plain = np.random.default_rng(1), [], []
    options = {"sfreq": 10, "order": 5, "fmin": 1, "fmax": 2, "faverage": True}
    for _ in range(n_pool):
        data = {"task": rng.normal(size=(6, 600)), "rest": rng.normal(size=(6, 1800))}
        matched.append(mt.study.matched_networks(data, mt.pdc, **options))
        if len(plain) < 2 * n_people:
            plain.append({x: mt.pdc(data[x], **options) for x in data})
    for name, pool, correction, n in (
        ("unmatched", plain, "max", 20),
        ("matched", matched, "max", n_studies),
        ("matched", matched, "nbs", n_studies),
    ):
        hits = []
        for _ in range(n):
            people = rng.choice(len(pool), n_people, replace=False)
            sides = {x: {who: pool[who][x] for who in people} for x in data}
            found = mt.study.contrast(sides, paired=True, correction=correction)
            hits.append(found.table["significant"].any())
        error = np.std(hits) / np.sqrt(n)
        print(f"{name}, {correction}: {np.mean(hits):.1%} ± {error:.1%} of {n} studies")


if __name__ == "__main__":
    mne.set_log_level("error")
    for part in sys.argv[1:] or ("null", "scale"):
        {"null": null, "scale": scale}[part]()
