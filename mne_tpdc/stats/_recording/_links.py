"""Tests of whether a link exists, and whether it changes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._utils import Array, check_option, fill_doc, one_blas_thread, verbose
from ...connectivity import Estimate, Estimator, tpdc
from .._result import Significance
from ._bands import Bands
from ._nulls import NULLS, ConstantModel, Null, make_null
from ._requirements import estimate_to_test, require_time_course
from ._resampling import LinkTest


@verbose
@fill_doc
def significance(
    inst: Any,
    estimator: Estimator = tpdc,
    *,
    null: str = "auto",
    n_surrogates: int | str = 1000,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    block: float | None = None,
    per_band: bool = False,
    pooled: bool | str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Significance:
    r"""Test which links exist, at any time and within the frequencies asked for.

    By default, the statistic of a link with lag coefficients :math:`b` is the Wald form
    :math:`T = b^\top W b`, where :math:`W` picks out the band. It is ranked among the
    values :math:`T^*` that estimation error alone gives in :math:`N` bootstrap
    recordings:

    .. math:: p = \frac{1 + \#\{T^* \ge T\}}{1 + N}

    A time-resolved estimate has a second statistic, for change over time, and a link's
    score is the better of the two. With enough links and surrogates, the score is
    ranked among the surrogates of all links (``pooled``). The test sets spikes aside
    and adds slow copies of any covariates; the estimate that it returns does neither.

    ``estimator`` may also be any function that fits one model with this package and
    returns a container. ``result.settings["tested"]`` says what was tested.

    The surrogates keep the data's gaps and trials, and are fitted with the order
    and memory chosen for the data. :doc:`/significance` explains the test, and
    :doc:`/validation` gives each null's error rate on real recordings.

    Parameters
    ----------
    %(inst)s
    %(estimator)s
    null : str
        ``"auto"`` is ``"bootstrap"``, the recursive residual bootstrap, for directed
        measures, and ``"circular_shift"`` for undirected ones.

        ``"time_reversal"`` tests each link's net direction, and is not misled by
        volume conduction. Use it for EEG, MEG and their sources. It is the default
        for :func:`~mne_tpdc.time_reversed_gc`.

        The others are for reproducing papers. ``"block_shuffle_pooled"`` is the rule
        of Vergotte et al., with one threshold for all links. ``"block_shuffle"``,
        ``"block_shuffle_per_channel"``, ``"phase_randomization"`` and, for Epochs,
        ``"trial_shuffle"`` give each link its own. They have no power, or flag far
        too many links between correlated channels.
    n_surrogates : int | "auto"
        The number of surrogates. Unless the null is pooled, the smallest p-value is
        1 / (n_surrogates + 1). ``"auto"`` draws 200 at a time, up to 1,000, and stops
        when each half of a pooled null finds nearly the same links.
        ``result.settings["n_surrogates"]`` is the number drawn.
    %(correction)s
    block : float | None
        A block's length in seconds. By default the block shuffles take a twelfth of
        the data, and time reversal a 24th, or whole trials.
    %(per_band)s
    %(pooled)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    result : Significance
        The estimate, and one p-value per link, or per link and band.

    See Also
    --------
    granger_test : A test of Granger causality by formula.
    time_variation : Whether a link changes.

    References
    ----------
    Gonçalves and Kilian (2004), Journal of Econometrics 123, 89-120.

    Schelter et al. (2009), Journal of Neuroscience Methods 179, 121-130.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> chain = [[[0.5, 0, 0], [0.6, 0.3, 0], [0, 0.6, 0.2]]]  # 0 -> 1 -> 2
    >>> data = mt.simulation.simulate_var(chain, 1000, rng=0)
    >>> result = mt.stats.significance(data, mt.pdc, sfreq=10, rng=0)
    >>> result.to_data_frame().query("significant")[["source", "target"]]
      source target
    0      0      1
    3      1      2
    """
    check_option("null", null, ("auto", *NULLS))
    test = LinkTest(
        "n_surrogates", n_surrogates, alpha, correction, rng, n_jobs, pooled
    )
    with one_blas_thread():
        estimate = estimate_to_test(
            estimator, inst, estimator_kwargs, any_function=not per_band
        )
        return rank_links(estimate, test, null, block, per_band)()


def rank_links(
    estimate: Estimate, test: LinkTest, null: str, block: float | None, per_band: bool
) -> Callable[[], Significance]:
    """Draw the surrogates; return the step that gives the result and its warnings."""
    con = estimate.connectivity
    if null == "auto":
        null = _default_null(estimate)
    if block is not None and not NULLS[null].takes_block:
        raise ValueError(
            "block= is only for the block shuffles and time reversal; null is "
            f"{null!r}."
        )
    hypothesis = make_null(NULLS[null], estimate, block)
    if test.pooled == "auto" or hypothesis.default_pooling is True:
        test.pooled = hypothesis.default_pooling
    statistics, axes = _resample(test, hypothesis, estimate, per_band)
    scores, record = hypothesis.scores(statistics), {"test": "links", "null": null}
    record |= hypothesis.settings | axes
    return partial(
        test.result, con, scores, standardized=hypothesis.standardizes, **record
    )


def _resample(
    test: LinkTest, hypothesis: Null, estimate: Estimate, per_band: bool
) -> tuple[Array, dict[str, Any]]:
    """Return the data's and the surrogates' statistics, and the axes of the result."""
    axes = {}
    if per_band:
        bands = Bands.of(estimate)
        hypothesis.split_into(bands)
        axes = bands.record
    observed = np.where(estimate.links, hypothesis.observed(), np.nan)
    scores = hypothesis.scores if hypothesis.standardizes else None
    statistics = test.run(hypothesis.surrogate, observed, scores)
    statistics[..., ~estimate.links] = np.nan
    return statistics, axes


def _default_null(estimate: Estimate) -> str:
    """Name the null. The bootstrap's steps are listed in _nulls/_coefficients.py."""
    if estimate.measure.is_net:
        return "time_reversal"
    return "bootstrap" if estimate.measure.absent_when else "circular_shift"


@verbose
@fill_doc
def time_variation(
    inst: Any,
    estimator: Estimator = tpdc,
    *,
    n_surrogates: int | str = 1000,
    alpha: float = 0.05,
    correction: str | None = "fdr",
    per_band: bool = False,
    pooled: bool | str = "auto",
    rng: Any = None,
    n_jobs: int | None = None,
    **estimator_kwargs: Any,
) -> Significance:
    r"""Test which links change over time more than the estimate's noise explains.

    The statistic is the variance over time of a link's coefficients in the band,

    .. math:: T = \operatorname{mean}_t \, (b(t) - \bar b)^\top W (b(t) - \bar b),

    ranked among bootstrap recordings from a constant model. It ignores the change that
    a link's PDC shows when another link from its source changes.

    Parameters
    ----------
    %(inst)s
    %(estimator)s
    n_surrogates : int | "auto"
        The number of recordings drawn from the constant model, as in
        :func:`significance`.
    %(correction)s
    %(per_band)s
    %(pooled)s
    %(rng)s
    %(n_jobs)s
    %(estimator_kwargs)s

    Returns
    -------
    result : Significance
        The estimate, and one p-value per link, or per link and band.

    See Also
    --------
    confidence_bands : Limits for each time course.

    References
    ----------
    Gonçalves and Kilian (2004), Journal of Econometrics 123, 89-120.

    Examples
    --------
    >>> import mne_tpdc as mt
    >>> data, active = mt.simulation.simulate_switching_network(3, rng=0)
    >>> result = mt.stats.time_variation(data, sfreq=10, n_surrogates=199, rng=0)
    >>> bool((result.significant.get_data("dense") == active.any(axis=-1)).all())
    True
    """
    test = LinkTest(
        "n_surrogates", n_surrogates, alpha, correction, rng, n_jobs, pooled
    )
    with one_blas_thread():
        estimate = estimate_to_test(
            estimator, inst, estimator_kwargs, any_function=not per_band
        )
        con = estimate.connectivity
        require_time_course(estimate)
        if estimate.measure.absent_when is None:
            raise ValueError("Change is tested for directed measures only.")
        hypothesis = make_null(ConstantModel, estimate, None)
        statistics, axes = _resample(test, hypothesis, estimate, per_band)
    record = {"test": "change", "null": "bootstrap", **hypothesis.settings, **axes}
    return test.result(con, hypothesis.scores(statistics), **record)
