"""Running the files of a batch or of the demo, and saying how each went."""

import os
from collections.abc import Iterator, Mapping, Sequence
from concurrent.futures import BrokenExecutor
from glob import glob
from pathlib import Path

import joblib
import numpy as np

from .._utils import quote, writing
from ..io import files_read_with, may_hold_epochs, people_in, read_recording
from ..simulation import simulate_fnirs
from ._cluster import workers
from ._console import Refusal, complain, say
from ._design import Design
from ._group import alike, warn_if_outdated, write_group
from ._job import Job, Outcome, process
from ._member import Member
from ._pseudo_pairs import PseudoPairs
from ._settings import Run, Settings
from ._sources import Source
from ._store import GROUP, PAIR_SUFFIX, Slot, make_folder, name_results, person_suffix


def run_batch(
    files: Sequence[str], settings: Settings, design: Design, run: Run
) -> bool:
    """Analyse the files and then their group; tell whether all went well."""
    labels: dict[Path, str] = {}
    for label in _expand(files):
        # Not resolved: the name of a link is the one that the user knows.
        path = Path(os.path.abspath(os.path.expanduser(label)))
        first, *others = parts = files_read_with(path)
        if others and first not in labels:
            say(f"{quote(file.name for file in parts)} are read as one recording.")
        labels.setdefault(first, label)
    settings.check_trials(any(map(may_hold_epochs, labels)))
    make_jobs = _pair_jobs if settings.pair else _single_jobs
    jobs = make_jobs(labels, settings, run)
    if design.pseudo_pairs and len(jobs) < 3:
        raise Refusal("--pseudo-pairs needs three or more pairs to exchange partners.")
    people = design.people_of({job.slot.name: job.sources[0].path for job in jobs})
    done = run_jobs(jobs, run)
    failed = {o.job.label: o.error for o in done if o.error}
    finished = [
        Member(o.job.label, o.job.slot, o.record, people.get(o.job.slot.name, ""))
        for o in done
        if not o.error
    ]
    went_well = not failed
    if len(finished) > 1:
        members, unlike = alike(finished)
        for label, cause in unlike.items():
            say(f"Warning: {label} is left out of the group: {cause}")
        slot = Slot(run.out, GROUP)
        pairs = PseudoPairs(jobs) if design.pseudo_pairs else None
        went_well &= write_group(members, failed | unlike, design, slot, run, pairs)
    elif len(jobs) > 1:
        say("No group report: it needs two finished files.")
    warn_if_outdated(run.out)
    if len(jobs) > 1:
        say(f"{len(finished)} of {len(jobs)} files have results in {run.out}")
    return went_well


def _single_jobs(labels: Mapping[Path, str], settings: Settings, run: Run) -> list[Job]:
    names = name_results(list(labels), run.out)
    return [
        Job(
            f"{label}, person {person}" if person else label,
            (Source(path, person),),
            Slot(run.out, name + person_suffix(person)),
            settings,
            run,
        )
        for (path, label), name in zip(labels.items(), names, strict=True)
        for person in people_in(path)
    ]


def _pair_jobs(labels: Mapping[Path, str], settings: Settings, run: Run) -> list[Job]:
    """Take a file of two people as a pair, and the other files two by two."""
    pairs, singles = [], []
    for path, label in labels.items():
        sources = [Source(path, person) for person in people_in(path)]
        if len(sources) > 2:
            raise Refusal(f"--pair takes two people, and {label} holds {len(sources)}.")
        singles += sources * (len(sources) == 1)
        pairs += [tuple(sources)] * (len(sources) == 2)
    if len(singles) % 2:
        raise Refusal(
            f"--pair takes the files two by two, and {labels[singles[-1].path]} has no "
            "partner. Give two different files, or a SNIRF file with two people."
        )
    pairs += zip(singles[::2], singles[1::2], strict=True)
    names = name_results([pair[0].path for pair in pairs], run.out)
    return [
        Job(
            " and ".join(dict.fromkeys(labels[source.path] for source in pair)),
            pair,
            Slot(run.out, name + PAIR_SUFFIX),
            settings,
            run,
        )
        for pair, name in zip(pairs, names, strict=True)
    ]


def run_demo(settings: Settings, run: Run) -> bool:
    """Simulate a recording and analyse its file; tell whether all went well."""
    make_folder(run.out)
    slot = Slot(run.out, "simulated")
    path = slot.path("raw.fif")
    say("Simulating an fNIRS recording with a known network; no person was measured.")
    raw, planted = simulate_fnirs(systemic=True, rng=settings.test["rng"])
    if run.overwrite or not path.exists():
        with writing(path, overwrite=True) as partial:
            raw.save(partial, fmt="double", verbose="error")
    elif not np.array_equal(read_recording(path).get_data(), raw.get_data()):
        raise FileExistsError(
            f"{path} holds other data. Pass --overwrite, or choose another --out."
        )
    job = Job(str(path), (Source(path.absolute()),), slot, settings, run, planted)
    return not run_jobs([job], run)[0].error


def run_jobs(jobs: Sequence[Job], run: Run) -> list[Outcome]:
    """Write each file's results as soon as it has them; return all in order."""
    outcomes = {}
    with workers(run, len(jobs)) as (n_workers, check_connection):
        make_folder(run.out)
        # Whole files divide best, but with few of them the surrogates fill more cores.
        spread = _in_workers if len(jobs) >= n_workers > 1 else _one_by_one
        try:
            for outcome in spread(jobs, run):
                if outcome.error:
                    check_connection()
                outcomes[outcome.job.slot] = _finish(outcome)
        except Exception:
            check_connection()
            raise
    return [outcomes[job.slot] for job in jobs]


def _expand(files: Sequence[str]) -> Iterator[str]:
    """Expand wildcards and ~, which quotes and Windows shells leave to the program."""
    for text in files:
        path = os.path.expanduser(text)
        yield from [text] if os.path.exists(path) else sorted(glob(path)) or [text]


def _one_by_one(jobs: Sequence[Job], run: Run) -> Iterator[Outcome]:
    for number, job in enumerate(jobs, 1):
        say(f"[{number}/{len(jobs)}] {job.label}")
        yield process(job)


def _in_workers(jobs: Sequence[Job], run: Run) -> Iterator[Outcome]:
    say(f"Analysing {len(jobs)} files in parallel")
    waiting = {job.slot: job for job in jobs}
    pool = joblib.Parallel(run.n_jobs, return_as="generator_unordered", batch_size=1)
    try:
        for outcome in pool(joblib.delayed(process)(j, in_worker=True) for j in jobs):
            del waiting[outcome.job.slot]
            say(f"[{len(jobs) - len(waiting)}/{len(jobs)}] {outcome.job.label}")
            yield outcome
    except BrokenExecutor:
        complain("a worker died, perhaps for lack of memory. Going on file by file.")
        yield from _one_by_one(list(waiting.values()), run)


def _finish(outcome: Outcome) -> Outcome:
    """Write a file's new results, and say how it went."""
    job, warnings = outcome.job, None
    if outcome.files:
        try:
            # This raises if another run has used the name in the meantime.
            job.is_finished(outcome.record)
            record = job.slot.write(outcome.files, outcome.record)
            outcome, warnings = Outcome(job, record=record), record["warnings"]
        except OSError as error:
            cause = f"Its results were not written: {error.strerror or error}"
            outcome = Outcome(
                job, cause, keeps_results=isinstance(error, FileExistsError)
            )
    if not outcome.keeps_results:
        job.slot.note_failure(outcome.error)
    if outcome.error:
        complain(f"{job.label}: {outcome.error}")
    else:
        job.slot.announce(outcome.record, warnings)
    return outcome
