"""The rule of Anwar et al.: a link counts if it exceeds the mean of its shuffles.

The rule has no level and no p-values. It therefore returns a plain container and not a
``Significance``, so that no table, figure or group test can take it for a test.
"""

from typing import Any

import numpy as np

from ..._containers import Container, dense, derived, describe, source_first
from ..._utils import fill_doc, one_blas_thread, verbose, warn
from ...connectivity import Estimator, conditional_gc
from ._nulls import NULLS
from ._requirements import estimate_to_test, refuse_lags, require_one_band
from ._resampling import LinkTest


@verbose
@fill_doc
def shuffle_mean_rule(
    inst: Any,
    estimator: Estimator = conditional_gc,
    *,
    n_surrogates: int = 100,
    block: float | None = None,
    return_threshold: bool = False,
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Container | tuple[Container, Container]:
    """Keep the links that exceed the mean of their shuffles (Anwar et al. 2016).

    **This is not a test, and it always warns.** A mean lies near the middle of the
    shuffled values, so a large share of absent links exceeds it, however long the
    recording is. Use it to compare with the paper, and :func:`significance` to decide
    which links exist.

    Each channel is cut into blocks, which are put in a random order of its own. The
    measure of each such surrogate is averaged over time and frequency.

    Parameters
    ----------
    %(inst)s
    %(estimator)s
    n_surrogates : int
        The number of shuffles.
    block : float | None
        A block's length in seconds. None is a twelfth of the data.
    return_threshold : bool
        Whether to return the means of the shuffles too.
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    con : container
        The estimate, with 0 for the links that do not exceed their mean. Its
        ``method`` says that it is not a test, in figures and saved files too.
    threshold : Connectivity
        Each link's mean over the shuffles, if ``return_threshold`` is true.

    See Also
    --------
    significance, granger_test : Tests with an error rate.

    References
    ----------
    Anwar et al. (2016). Effective connectivity of cortical sensorimotor networks
    during finger movement tasks. Brain Topography 29, 645-660.

    Examples
    --------
    >>> import warnings
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 1000, rng=0)
    >>> with warnings.catch_warnings(action="ignore"):
    ...     con = mt.stats.shuffle_mean_rule(data, sfreq=10, rng=0)
    >>> con.method
    'Conditional Granger causality above the shuffle mean (not a test)'
    """
    # Only the seeds and the workers of a test are used, and not its level.
    draws = LinkTest("n_surrogates", n_surrogates, 0.5, None, rng, n_jobs)
    with one_blas_thread():
        estimate = estimate_to_test(estimator, inst, estimator_kwargs)
        refuse_lags(estimate)
        require_one_band(estimate)
        shuffle = NULLS["block_shuffle_per_channel"](estimate, block)
        strengths = draws.run(shuffle.surrogate, shuffle.observed())
    means = source_first(np.where(estimate.links, strengths[1:].mean(axis=0), np.nan))
    is_below = source_first(strengths[0]) <= means
    warn(
        "The shuffle-mean rule does not control errors: it keeps a large share of the "
        "links that do not exist. Do not report its links as significant; use "
        "stats.significance or stats.granger_test for that."
    )
    con = estimate.connectivity
    description, values = describe(con), dense(con).copy()
    directed = estimate.measure.absent_when is not None
    if not directed:  # rounding must not part the two halves
        is_below |= is_below.T
    values[is_below] = np.where(np.isnan(values[is_below]), np.nan, 0)
    record = {
        "rule": "shuffle_mean",
        "n_shuffles": n_surrogates,
        "block": shuffle.settings["block"],
        "directed": directed,
    }
    method = f"{description.label} above the shuffle mean (not a test)"
    kept = derived(con, values, method, **record)
    if not return_threshold:
        return kept
    method = f"Shuffle mean of {description.label}"
    return kept, derived(con, means, method, freqs=None, times=None, **record)
