"""Where a recording's electrodes lie in MNI space."""

import mne
import numpy as np
from numpy.typing import NDArray

from . import _sensors
from ._anatomy import head_to_mri, mri_to_mni
from ._head import Head, check_electrodes, check_head


def electrode_positions(info: mne.Info, head: Head) -> dict[str, NDArray]:
    """Return the good electrodes in MNI metres, by the route that sources take."""
    check_head(head)
    names = _sensors.good_channels(info, meg=False)
    check_electrodes(head, info, names)
    in_head = np.array([_sensors.position(info, name) for name in names])
    in_mni = mri_to_mni(head_to_mri(in_head, head.trans), head.src, head.subjects_dir)
    return dict(zip(names, in_mni, strict=True))
