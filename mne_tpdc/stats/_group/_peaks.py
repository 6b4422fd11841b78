"""Whether two modalities place the same regions alike, across subjects."""

from collections.abc import Mapping, Sequence, Sized
from typing import Any

import numpy as np
import pandas as pd
from scipy import stats

from ..._containers import labelled
from ..._utils import Array, check_probability, fill_doc, quote, warn, whole_number
from ._tables import with_bonferroni

_FEWEST_SUBJECTS = 3
_BATCH = 1000  # permutations at once, which bounds the memory


@fill_doc
def compare_peaks(
    a: Sequence[Any] | Mapping[Any, Any],
    b: Sequence[Any] | Mapping[Any, Any],
    *,
    n_permutations: int = 10_000,
    alpha: float = 0.05,
    rng: Any = None,
) -> pd.DataFrame:
    r"""Test the peak coordinates of two modalities against each other, by permutation.

    With :math:`a_s` and :math:`b_s` subject :math:`s`'s positions of a region, there
    are two tests:

    - ``"agreement"``: is the mean of :math:`\|a_s - b_s\|` smaller than if subjects
      are paired at random? If so, the modalities see the same individual differences.
    - ``"shift"``: is the length of the mean of :math:`a_s - b_s` larger than if each
      subject's modalities are swapped at random? If so, one modality places the region
      elsewhere.

    If the peaks of one modality were chosen for being near the same subject's peaks in
    the other, agreement follows from that choice.

    Parameters
    ----------
    a, b : list | dict
        Each subject's peaks in one modality: anything that
        :func:`mne_tpdc.fmri.peak_distances` takes as regions. Subjects are matched by
        key or by place in the list, and regions by name.
    n_permutations : int
        The number of permutations. All are used if there are no more than this.
    alpha : float
        The level at which corrected p-values count as significant.
    %(rng)s

    Returns
    -------
    table : DataFrame
        One row per ``test`` and ``region``: ``n`` subjects, the tested ``distance``
        and its mean by ``chance`` in metres, ``p``, ``p_corrected`` and
        ``significant``. Each test is Bonferroni-corrected over the regions. The rows
        ``"all regions"`` test the mean over regions, in the subjects who have them
        all, and need no correction.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.

    Examples
    --------
    >>> import numpy as np
    >>> import mne_tpdc as mt
    >>> rng = np.random.default_rng(0)
    >>> places = rng.normal((-0.038, -0.022, 0.056), 0.005, (7, 3))
    >>> fmri = [{"SMC": place} for place in places]
    >>> eeg = [{"SMC": rng.normal(place, 0.001)} for place in places]
    >>> mt.stats.compare_peaks(fmri, eeg)[["test", "region", "significant"]]
            test region  significant
    0  agreement    SMC         True
    1      shift    SMC        False
    """
    check_probability("alpha", alpha)
    whole_number("n_permutations", n_permutations)
    regions, first, second = _read_peaks(a, b)
    known = np.isfinite(first + second)[..., 0]
    options = {
        "n_resamples": n_permutations,
        "vectorized": True,
        "batch": _BATCH,
        "rng": np.random.default_rng(rng),
    }

    def row(test: str, region: str, columns: list[int]) -> dict[str, Any]:
        complete = known[:, columns].all(axis=1)
        x, y = first[complete][:, columns], second[complete][:, columns]
        out = {"test": test, "region": region, "n": len(x)}
        if len(x) < _FEWEST_SUBJECTS:
            return out | dict.fromkeys(("distance", "chance", "p"), np.nan)
        result = _TESTS[test](x, y, options)
        chance = result.null_distribution.mean()
        return out | {
            "distance": result.statistic,
            "chance": chance,
            "p": result.pvalue,
        }

    tables, everywhere = [], list(range(len(regions)))
    for test in _TESTS:
        rows = [row(test, region, [index]) for index, region in enumerate(regions)]
        tables.append(with_bonferroni(rows, alpha))
        if len(regions) > 1:
            overall = row(test, "all regions", everywhere)
            tables.append(with_bonferroni([overall], alpha))
    return pd.concat(tables, ignore_index=True)


def _agreement(a: Array, b: Array, options: dict[str, Any]) -> Any:
    """Pair the subjects at random; ``a`` and ``b`` are (n_subjects, n_regions, 3)."""
    apart = np.linalg.norm(a[:, None] - b, axis=3).mean(axis=2)
    subjects = np.arange(len(a))
    return stats.permutation_test(
        (subjects,),
        lambda partners, axis: apart[subjects, partners.astype(int)].mean(axis=axis),
        permutation_type="pairings",
        alternative="less",
        **options,
    )


def _shift(a: Array, b: Array, options: dict[str, Any]) -> Any:
    """Swap the modalities at random, which changes the sign of a subject's shift."""

    def length(signs: Array, axis: int) -> Array:
        mean_shift = np.tensordot(signs, a - b, 1) / len(a)
        return np.linalg.norm(mean_shift, axis=-1).mean(axis=-1)

    return stats.permutation_test(
        (np.ones(len(a)),),
        length,
        permutation_type="samples",
        alternative="greater",
        **options,
    )


_TESTS = {"agreement": _agreement, "shift": _shift}


def _read_peaks(a: Any, b: Any) -> tuple[list[str], Array, Array]:
    """Return the regions, and each modality's (n_subjects, n_regions, 3) with NaN."""
    from ...fmri import region_positions  # late, since it loads nibabel

    def read(peaks: Any, who: str) -> dict[str, Array]:
        has_none = isinstance(peaks, Sized) and not len(peaks)  # a search found none
        return {} if has_none else region_positions(peaks, who)

    given = labelled(a), labelled(b)
    if alone := given[0].keys() ^ given[1].keys():
        raise ValueError(
            f"The subjects {quote(sorted(map(str, alone)))} are in only one of a and "
            "b. Give both the same subjects, as dicts or as lists in one order."
        )
    first, second = (
        [read(side[s], f"Subject {s!r} of {name}") for s in given[0]]
        for name, side in zip("ab", given, strict=True)
    )
    names = list(dict.fromkeys(name for peaks in first + second for name in peaks))
    pairs = list(zip(first, second, strict=True))
    counts = {name: sum(name in x and name in y for x, y in pairs) for name in names}
    regions = [name for name in names if counts[name] >= _FEWEST_SUBJECTS]
    if not regions:
        raise ValueError(
            f"No region has a peak in both modalities of {_FEWEST_SUBJECTS} subjects. "
            f"Regions are matched by name, and the names are {quote(names)}. Name EEG "
            "sources with pick_regions."
        )
    if rare := [name for name in names if name not in regions]:
        warn(
            f"The regions {quote(rare)} have a peak in both modalities of fewer than "
            f"{_FEWEST_SUBJECTS} subjects, and were left out."
        )
    absent = np.full(3, np.nan)
    x, y = (
        np.array([[peaks.get(name, absent) for name in regions] for peaks in side])
        for side in (first, second)
    )
    return regions, x, y
