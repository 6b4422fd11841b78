"""Change, task, baseline and conditions, in one recording and across people."""

import mne
import numpy as np
import pandas as pd
import pytest
from mne_connectivity import read_connectivity

pytestmark = pytest.mark.usefixtures("no_figures")

TEST = "--order 1 --n-surrogates 59 --correction max"


def _save(name, labels, seed=0, *, link=0.9, seconds=10):
    """Write blocks with rest between; a drives b only in the blocks named "on"."""
    n_block = 10 * seconds
    starts = n_block * (1 + 2 * np.arange(len(labels)))
    x = np.random.default_rng(seed).normal(size=(3, starts[-1] + 2 * n_block))
    for start in starts[np.equal(labels, "on")]:
        x[1, start + 1 : start + n_block] += link * x[0, start : start + n_block - 1]
    raw = mne.io.RawArray(x, mne.create_info(list("abc"), 10, "misc"))
    raw.set_annotations(mne.Annotations(starts / 10, seconds, labels))
    raw.save(name := f"{name}_raw.fif")
    return name


def _found(ran, name):
    table = pd.read_csv(ran.folder / f"{name}.csv")
    return table[table["significant"]].set_index(["source", "target"])


def test_change_and_task_have_tables_sections_and_confidence_bands(command):
    name = _save("x", ["on"] * 8, seconds=20)
    ran = command("run", name, TEST, "--memory 5 --test links change task")
    assert (ran.status, ran.err) == (0, "")
    for test in ("links", "change", "task"):
        assert list(_found(ran, f"x_raw_tpdc_{test}").index) == [("a", "b")]
    assert _found(ran, "x_raw_tpdc_task")["difference"].item() > 0.2
    for words in ("Change over time", "Task against rest", "Each of 8 blocks"):
        assert words in ran.text("x_raw")
    lower, value, upper = (
        read_connectivity(ran.folder / f"x_raw_tpdc_{part}.nc").get_data("dense")[0, 1]
        for part in ("lower", "band", "upper")
    )
    assert np.all((lower <= value) & (value < upper))


def test_a_task_has_p_values_per_band(command):
    bands = "--method pdc --fmin 1 3 --fmax 2 4 --test task --statistic coefficients"
    ran = command("run", _save("x", ["on"] * 16), TEST, bands)
    assert "change of the link's lag coefficients" in ran.text("x_raw")
    found = _found(ran, "x_raw_pdc_task")
    assert list(found.index) == [("a", "b")] * 2
    assert list(found["fmin"]) == [1, 3]


def test_the_baseline_test_finds_the_times_after_the_event(command):
    options = "--method gc --window 2 --step 2 --test baseline --events on --tmin -4"
    ran = command("run", _save("x", ["on"] * 20, seconds=4), TEST, options)
    found = _found(ran, "x_raw_conditional_gc_baseline")
    assert set(found.index) == {("a", "b")}
    assert (found["time"] > 0).all()


def test_events_give_a_network_each_and_their_contrast(command):
    words = "run", _save("x", ["on", "off"] * 10, seconds=4), TEST, "--method gc"
    ran = command(*words, "--events on off")
    stem = "x_raw_conditional_gc"
    assert list(_found(ran, f"{stem}_on_condition").index) == [("a", "b")]
    assert _found(ran, f"{stem}_off_condition").empty
    assert _found(ran, f"{stem}_on_off_contrast")["difference"]["a", "b"] > 0
    pooled = command(*words, "--events on off --no-conditions", out="pooled")
    assert pooled.links("x_raw").equals(ran.links("x_raw"))
    assert not list(pooled.folder.glob("*contrast*"))


def test_the_group_has_the_tasks_effect_and_the_groups_difference(command, tmp_path):
    people = {f"p{n}": ["Patient", "control"][n % 2] for n in range(10)}
    files = [
        _save(who, ["on"] * 8, n, link=0.5 if group == "control" else 1.2)
        for n, (who, group) in enumerate(people.items())
    ]
    rows = [f"{who};{group}" for who, group in reversed(people.items())]
    (tmp_path / "people.csv").write_text("\n".join(["Subject;Group", *rows]))
    options = "--method gc --test task --participants people.csv --group-correction max"
    ran = command("run", files, TEST, options)
    assert (ran.status, ran.err) == (0, "")
    for name in ("task", "task_groups"):
        found = _found(ran, f"group_conditional_gc_{name}")
        assert list(found.index) == [("a", "b")]
        assert found["difference"].item() > 0
    assert "Patient minus control, between 5 and 5 people" in ran.text("group")


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ("--test nothing", "not one of links"),
        ("--test change --method pdc", "needs a measure over time"),
        ("--test baseline", "needs trials"),
        ("--test baseline --events on", "time before the events"),
        ("--test task --n-surrogates 0", "Leave out --test"),
        ("--statistic coefficients", "only for --test task"),
        ("--rest off", "only for --test task"),
        ("--fmin 1 2 --fmax 3", "one value for each band"),
        ("--group-by sex", "give --participants"),
        ("--people a b", "only for --pair"),
        ("--pseudo-pairs", "only for --pair"),
        ("--pair", "has no partner"),
    ],
)
def test_options_that_cannot_work_are_refused(command, options, cause):
    ran = command("run x.edf", options)
    assert (ran.status, ran.folder.exists()) == (2, False)
    assert cause in ran.err
