"""The recursive wild bootstrap of a VAR model (Gonçalves and Kilian 2004)."""

import numpy as np

from ..._signals import normalize
from ...var import Design, Fitter, Gram, Series, regenerate, root_beyond

# A fit's bias is removed in this many steps, each from this many surrogates. Few are
# needed, since the bias is large beside their noise.
_BIAS_STEPS = 3
_BIAS_DRAWS = 4
# Scalp signals have roots near 1, so with covariates a whole step is seldom stable.
_STEP_SHARES = (1.0, 0.75, 0.5, 0.25, 0.1)
# Rounding may move a surrogate's coefficients by this share of their standard error.
_TOLERATED_ROUNDING = 0.05
# With fewer regressors than this, single precision saves no time.
_FEWEST_FOR_SINGLE = 64
# Products of signals further than this from 1 could leave its range.
_DECADES = 8


class WildBootstrap:
    """Generates recordings from a stationary model and its residuals, signs flipped.

    x*(t) = sum_k A_k x*(t-k) + sum_k B_k u(t-k) + s(t) e(t), where s(t) is +1 or -1 for
    all channels at once. Each residual vector keeps its size and its time. So the
    surrogates keep the channels' correlation and the bursts of motion, which set an
    estimate's variance. They also keep the data's gaps, trials and covariates u. A
    sample that overlapping trials share gets one sign.
    """

    def __init__(self, series: Series, fitter: Fitter, *, debias: bool = True) -> None:
        self.series, self.fitter = series, fitter.stationary()
        self.rows = series.rows(fitter.order)
        self.sign_of_row = series.sample_numbers(self.rows)
        self.n_signs = int(self.sign_of_row.max()) + 1
        self.model = fitter.stable_model(series)
        design = Design(series, fitter.order)
        # A fit shrinks each residual by sqrt(1 - leverage).
        self.shrinkage = np.sqrt(1 - design.leverage(self.model.gram(), fitter.ridge))
        self._set_inputs(design)
        self.precision = _enough_precision(series, self.model.gram())
        applied = series.preparation
        self.normalization = {key: applied[key] for key in ("detrend", "ensemble")}
        self.normalizes_trials = series.n_trials > 1 and any(
            self.normalization.values()
        )
        if debias and (self.normalizes_trials or series.covariates is not None):
            self._remove_bias(design)

    def __call__(self, rng: np.random.Generator) -> Series:
        signs = 2.0 * rng.integers(2, size=self.n_signs)[self.sign_of_row, None] - 1
        values = regenerate(
            self.series.values,
            self.rows,
            self.model.coefs,
            self.drive + signs * self.innovations,
        )
        surrogate = self.series.with_values(values.astype(self.precision, copy=False))
        # Detrending short trials biases the coefficients; the null must share that.
        if self.normalizes_trials:
            normalize(surrogate, **self.normalization)
        return surrogate

    def _set_inputs(self, design: Design) -> None:
        """Find what the covariates add to each sample, and the innovations e."""
        self.drive = design.covariate_drive(self.model.coefs)
        self.innovations = design.residuals(self.model.coefs) / self.shrinkage

    def _remove_bias(self, design: Design) -> None:
        """Move to the model whose surrogates give the fit that the data gave.

        Normalising short trials biases a fit, and so does projecting out covariates.
        Surrogates of the biased model would be too quick, and their errors too small.
        A step that would make the model unstable is shortened (Kilian 1998).
        """
        fitted, rng = self.model.coefs, np.random.default_rng(0)
        shares = (1.0,) if self.series.covariates is None else _STEP_SHARES
        for _ in range(_BIAS_STEPS):
            refits = [self.fitter(self(rng)).coefs for _ in range(_BIAS_DRAWS)]
            step = fitted - np.mean(refits, axis=0)
            moved = (self.model.coefs + share * step for share in shares)
            stable = next((coefs for coefs in moved if not root_beyond(coefs, 1)), None)
            if stable is None:
                return
            self.model.coefs = stable
            self._set_inputs(design)


def _enough_precision(series: Series, gram: Gram) -> type[np.floating]:
    """Choose single precision, which halves the products' time, if a fit can bear it.

    Rounding moves the coefficients by at most about eps over the least eigenvalue of
    the scaled Gram matrix, and their standard error is about 1 / sqrt(n).
    """
    n_regressors = len(gram.past)
    if series.covariates is not None:
        n_regressors += series.covariates.n_regressors(gram.order)
    size = np.sqrt(np.mean(series.values[series.usable] ** 2, axis=(0, 1)))
    if n_regressors < _FEWEST_FOR_SINGLE or np.abs(np.log10(size)).max() > _DECADES:
        return np.float64
    size = np.tile(size, gram.order + 1)
    least = np.linalg.eigvalsh(gram.matrix / np.outer(size, size))[0]
    rounding = np.finfo(np.float32).eps * np.sqrt(gram.n_samples)
    return np.float32 if rounding < _TOLERATED_ROUNDING * least else np.float64
