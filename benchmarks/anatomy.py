"""How far a channel's MNI position moves when its cap was measured on another head.

Pairs at the same 10-5 labels are taken from the Colin27 head and registered by their
nasion and ears. They are set against those of fsaverage itself.
"""

import mne
import numpy as np

import mne_tpdc as mt

ROWS = ["F", "FC", "C", "CP", "P"]
COLUMNS = [("5", "3"), ("1", "z"), ("2", "4")]
PAIRS = [(row + a, row + b) for row in ROWS for a, b in COLUMNS]


def anatomy(name, head):
    """Return each pair's position and main area."""
    montage, channels = mne.channels.make_standard_montage(name), []
    for n, ends in enumerate(PAIRS, 1):
        montage.rename_channels(dict(zip(ends, (f"S{n}", f"D{n}"), strict=True)))
        channels += [f"S{n}_D{n} hbo", f"S{n}_D{n} hbr"]
    info = mne.create_info(channels, 10, ["hbo", "hbr"] * len(PAIRS))
    table = mt.nirs.channel_anatomy(info.set_montage(montage), head)
    return table.drop_duplicates("channel").set_index("channel")


if __name__ == "__main__":
    mne.set_log_level("warning")
    head = mt.source.template_head()
    own, other = anatomy("fsaverage_1005", head), anatomy("colin27_1005", head)
    moved = np.linalg.norm(other[["x", "y", "z"]] - own[["x", "y", "z"]], axis=1)
    print(
        f"median {np.median(moved):.0f} mm, largest {moved.max():.0f} mm, "
        f"same main area in {sum(other.area == own.area)} of {len(own)}"
    )
