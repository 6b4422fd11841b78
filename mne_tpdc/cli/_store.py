"""The output folder: each result's name, its record, and writing it whole."""

import hashlib
import json
import re
import tempfile
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import mne
import numpy as np
import pandas as pd

from .._utils import as_bytes, quote, write_csv, writing
from .._version import __version__
from ._console import Refusal, explain, flag, say
from ._options import METHODS

Record = dict[str, Any]
Files = dict[str, bytes | pd.DataFrame]
"""Contents, by the part of the file's name that follows the result's name."""

GROUP, PAIR_SUFFIX = "group", "_pair"
_RECORD, _FAILURE = "record.json", "error.txt"
# Options that release 0.1.0 lacked: the value that gives its analysis, and the flag.
_ADDED_OPTIONS = {
    "covariates": (["none"], "--covariates none"),
    "pooled": (False, "--no-pooled"),
    "conditions": (False, "--no-conditions"),
    "prepare": (False, "--no-prepare"),
}
# Releases whose results count as finished, given the same data and settings.
_KEPT_VERSIONS = ("0.1.0",)
_LONGEST_NAME = 150  # bytes; file systems allow 255 with the ending
_LONGEST_KEY = 20  # so that an ending holds three


def make_folder(out: Path) -> None:
    """Create the output folder, and refuse one that cannot take files."""
    try:
        if out.exists() and not out.is_dir():
            raise ValueError("it is a file")
        out.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=out).close()
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", None) or explain(error)
        raise Refusal(f"Cannot write to --out {str(out)!r}: {cause}.") from error


@dataclass(frozen=True)
class Slot:
    """The files of one recording, or of the group."""

    out: Path
    name: str

    def path(self, ending: str) -> Path:
        return self.out / f"{self.name}_{ending}"

    def encode(self, table: pd.DataFrame) -> bytes:
        """Return a table as the contents of a file."""
        return as_bytes(partial(write_csv, table, overwrite=False), ".csv")

    def note_failure(self, cause: str) -> None:
        """Keep why there are no results, if a later command needs it; "" clears it."""

    def announce(self, record: Record, warnings: Sequence[str] | None) -> None:
        """Print the results, with their warnings; None stands for a skipped run."""
        if warnings is None:
            say("  Skipped: its results exist, from the same data and settings.")
        if (version := record.get("version", __version__)) != __version__:
            say(
                f"  Warning: they were made by version {version}. The manual's page on "
                "upgrading lists what was corrected since; --overwrite redoes them."
            )
        for line in [*(f"Warning: {w}" for w in warnings or ()), *record["summary"]]:
            say(f"  {line}")
        if "report.html" in record["files"]:
            say(f"  Report: {self.path('report.html')}")

    def record(self) -> Record | None:
        """Return the record of the last run, unless it is missing or damaged."""
        try:
            record = json.loads(self.path(_RECORD).read_bytes())
            plain = all(re.fullmatch(r"\w+\.\w+", ending) for ending in record["files"])
            whole = {"version", "settings", "data", "summary"} <= set(record)
            record["settings"] = {
                key: value for key, (value, _) in _ADDED_OPTIONS.items()
            } | record["settings"]
            return record if plain and whole else None
        except (OSError, ValueError, KeyError, TypeError):
            return None

    def is_finished(self, wanted: Record, endings: Sequence[str]) -> bool:
        """Tell if the results are there already; refuse if others are in the way."""
        if (record := self.record()) is None:
            wanted_paths = map(self.path, [*endings, _RECORD])
            if found := [path.name for path in wanted_paths if path.exists()]:
                raise _in_the_way(f"{quote(found, 2)} would be replaced")
            return False
        if difference := _difference(record, wanted):
            raise _in_the_way(f"The results in {self.path('*').name} {difference}")
        paths = {
            self.path(ending): record["files"][ending] for ending in record["files"]
        }
        present = [path for path in paths if path.exists()]
        if edited := [p.name for p in present if _digest(p.read_bytes()) != paths[p]]:
            raise _in_the_way(f"{quote(edited)} changed after the last run")
        return len(present) == len(paths)

    def write(self, files: Files, record: Record) -> Record:
        """Put all files in place, or none; remove those of a replaced result."""
        old = self.record() or {"files": {}}
        contents = {
            ending: content if isinstance(content, bytes) else self.encode(content)
            for ending, content in files.items()
        }
        record = record | {"files": {key: _digest(contents[key]) for key in contents}}
        self.out.mkdir(parents=True, exist_ok=True)
        text = json.dumps(record, indent=1).encode()
        # They move into place last to first. So a crash leaves a record that lacks
        # files, which the next run repairs, and never files that nothing vouches for.
        with ExitStack() as stack:
            for ending, content in (contents | {_RECORD: text}).items():
                path = self.path(ending)
                stack.enter_context(writing(path, overwrite=True)).write_bytes(content)
            for ending in old["files"]:
                self.path(ending).unlink(missing_ok=True)
        return record


class BidsSlot(Slot):
    """The same, with the names and the tables of a BIDS derivatives folder."""

    def path(self, ending: str) -> Path:
        """Turn "pdc_rest_links.csv" into "desc-pdcRest_links.tsv"."""
        stem, _, extension = ending.partition(".")
        if not stem.startswith(tuple(METHODS)):
            return super().path(ending)
        *words, suffix = f"{stem}{'_connectivity' * (stem in METHODS)}".split("_")
        label = words[0] + "".join(word[:1].upper() + word[1:] for word in words[1:])
        return super().path(f"desc-{label}_{suffix}.{extension.replace('csv', 'tsv')}")

    def encode(self, table: pd.DataFrame) -> bytes:
        return as_bytes(partial(write_csv, table, overwrite=False), ".tsv")

    def note_failure(self, cause: str) -> None:
        with suppress(OSError):  # such as the full disk that was the cause
            if not cause:
                return self.path(_FAILURE).unlink(missing_ok=True)
            self.out.mkdir(parents=True, exist_ok=True)
            with writing(self.path(_FAILURE), overwrite=True) as path:
                path.write_text(cause, encoding="utf-8", errors="replace")

    def failure(self) -> str:
        """Return why the last run gave no results; nothing if it gave them."""
        with suppress(OSError):
            return self.path(_FAILURE).read_text(encoding="utf-8", errors="replace")
        return ""


def file_keys(labels: Iterable[str]) -> dict[str, str]:
    """Give each label a word for file names, which no other has in any letter case."""
    keys: dict[str, str] = {}
    for number, label in enumerate(labels, 1):
        key = re.sub("[^a-zA-Z0-9]", "", label)[:_LONGEST_KEY] or "label"
        while key.lower() in map(str.lower, keys.values()):
            key += str(number)
        keys[label] = key
    return keys


def new_record(settings: Mapping[str, Any], data: Any) -> Record:
    """Start a record with what decides whether a result is current."""
    record = {"version": __version__, "settings": settings, "data": data}
    return json.loads(json.dumps(record))


def fingerprints(inst: mne.io.BaseRaw | mne.BaseEpochs, path: Path) -> dict[str, str]:
    """Return hashes of the ``signals`` alone, and of all ``data`` that affect a result.

    The loaded data are hashed because many formats spread over several files. Any
    change to what is hashed makes earlier results look like those of other data. So
    the ``auxiliary`` signals of SNIRF and Homer files, which 0.1.0 did not read, have
    a hash of their own.
    """
    rows = {
        name: _digest(inst.get_data([index]).tobytes())
        for index, name in enumerate(inst.ch_names)
    }
    auxiliary = {}
    if path.suffix.lower() in (".snirf", ".nirs") and "misc" in inst:
        picks = mne.pick_types(inst.info, misc=True, exclude=())
        auxiliary = {inst.ch_names[k]: rows.pop(inst.ch_names[k]) for k in picks}
        inst = inst.copy().pick(list(rows))
    info, notes = inst.info, inst.annotations or mne.Annotations([], [], [])
    everything = [
        rows,
        [info[key] for key in ("sfreq", "lowpass", "bads", "description")],
        [inst.get_channel_types(), inst.times[0], getattr(inst, "first_samp", 0)],
        np.array([channel["loc"] for channel in info["chs"]]).tolist(),
        [notes.onset.tolist(), notes.duration.tolist(), list(notes.description)],
        [list(names) for names in notes.ch_names],
        [(info["subject_info"] or {}).get("birthday"), info["meas_date"]],
    ]
    parts = {
        "signals": sorted(rows.values()),
        "data": everything,
        "auxiliary": auxiliary,
    }
    return {key: _digest(ascii(part).encode()) for key, part in parts.items()}


def _difference(old: Record, new: Record) -> str:
    hashes = {"data", "auxiliary"} & old.keys() & new.keys()
    if any(old[key] != new[key] for key in hashes):
        return "come from other data"
    before, now = (each["settings"] | each.get("design", {}) for each in (old, new))
    if keys := [key for key in before | now if before.get(key) != now.get(key)]:
        text = f"were made with other settings ({', '.join(map(flag, keys))})"
        if flags := [
            words
            for key, (value, words) in _ADDED_OPTIONS.items()
            if key in keys and before[key] == value
        ]:
            text += f"; {' '.join(flags)} would give that analysis again"
        return text
    if old["version"] not in (new["version"], *_KEPT_VERSIONS):
        return f"were made by version {old['version']}"
    return ""


def _in_the_way(cause: str) -> FileExistsError:
    return FileExistsError(f"{cause}. Pass --overwrite, or choose another --out.")


def digest(*values: Any) -> str:
    """Return a hash of plain values."""
    return _digest(ascii(values).encode())


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def name_results(paths: Sequence[Path], out: Path) -> list[str]:
    """Name each recording's results, as briefly as sets it apart from the others.

    A recording keeps the name that it had in an earlier run into this folder.
    """
    owners = {}
    for file in sorted(out.glob(f"*_{_RECORD}")):
        name = file.name.removesuffix(f"_{_RECORD}")
        record = Slot(out, name).record() or {}
        source = record.get("source")
        # The name of a file that has moved is free, so that it finds its results.
        if isinstance(source, str) and Path(source).exists():
            is_pair = "people" in record["settings"]
            suffix = PAIR_SUFFIX if is_pair else person_suffix(record.get("person"))
            owners[Path(source)] = name.removesuffix(suffix)
    taken = {GROUP, *(name.casefold() for name in owners.values())}
    candidates = {path: list(_names(path)) for path in paths if path not in owners}
    uses = Counter(n for c in candidates.values() for n in {*map(str.casefold, c)})
    for path, names in candidates.items():
        numbered = (f"{names[0]}-{number}" for number in range(1, len(taken) + 2))
        unique = [name for name in names if uses[name.casefold()] == 1]
        owners[path] = next(
            n for n in (*unique, *numbered) if n.casefold() not in taken
        )
        taken.add(owners[path].casefold())
    return [owners[path] for path in paths]


def person_suffix(person: int | None) -> str:
    """Return what follows the name of a file that holds several people."""
    return f"_person{person}" if person else ""


def _names(path: Path) -> Iterator[str]:
    plain = Path(path.name.removesuffix(".gz") or path.name)
    stems = [plain.stem, f"{plain.stem}-{plain.suffix[1:]}".rstrip("-")]
    folders = path.parts[1:-1]
    for depth in range(len(folders) + 1):
        for stem in stems:
            name = "_".join([*folders[len(folders) - depth :], stem])
            # Windows forbids these characters, and a leading dot hides a file.
            name = re.sub(r'[<>:"/\\|?*\x00-\x1f\ud800-\udfff]|^\.', "_", name)
            yield name.encode()[-_LONGEST_NAME:].decode(errors="ignore") or "recording"
