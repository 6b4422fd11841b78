"""The result of a test, and its file."""

import io
import json
import tempfile
import warnings
import zipfile
from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from mne_connectivity import read_connectivity

from .._containers import (
    Container,
    TestDescription,
    axis,
    dense,
    derived,
    describe,
    link_means,
    link_table,
    without_unasked,
)
from .._utils import Array, PathLike, html_table, writing

_FORMAT = 1


@dataclass(frozen=True, eq=False, repr=False)
class Significance:
    """An estimate and its test. In every container, ``[i, j]`` is i -> j.

    Attributes
    ----------
    connectivity : container
        The estimate; for a comparison, the difference.
    pvalues : container
        The uncorrected p-values, with NaN on the diagonal. Tests of links have
        one per link, or per link and band; comparisons of trials one per time and
        frequency as well.
    pvalues_corrected : container
        The same after the correction.
    significant : container
        1 where the corrected p-value is at most ``alpha``, otherwise 0.
    """

    connectivity: Container
    pvalues: Container
    pvalues_corrected: Container
    significant: Container

    @property
    def settings(self) -> dict[str, Any]:
        """What was chosen for the estimate and for the test."""
        return dict(describe(self.pvalues).choices)

    @property
    def tested_values(self) -> Container:
        """The estimate, averaged over what one test covers: one value per p-value."""
        con = self.connectivity
        if self._is_per_band:
            return _band_means(con, axis(self.pvalues, "freqs"))
        if self.pvalues.dims != con.dims:
            return derived(con, link_means(con), freqs=None, times=None)
        return con

    @property
    def _is_per_band(self) -> bool:
        by_band = describe(self.pvalues).band_averaged and "freqs" in self.pvalues.dims
        by_cell = self._test.question in ("conditions", "baseline", "mixtures")
        return by_band and not by_cell

    @property
    def _test(self) -> TestDescription:
        if (test := describe(self.pvalues).test) is None:
            # A result that a user put together says nothing of its test.
            return TestDescription("links", np.nan, None, None, None, None, None)
        return test

    @property
    def _tally(self) -> str:
        found, tests = dense(self.significant), np.isfinite(dense(self.pvalues))
        return f"{found.sum():.0f} of {tests.sum()}"

    def __repr__(self) -> str:
        test = self._test
        return (
            f"<Significance | {self.connectivity.method}, {test.question}: "
            f"{self._tally} at alpha={test.alpha:g}, correction={test.correction!r}>"
        )

    def _repr_html_(self) -> str:
        test, description = self._test, describe(self.connectivity)
        bands = ", ".join(f"{low:.3g}–{high:.3g} Hz" for low, high in description.bands)
        rows = {
            "Measure": description.label,
            "Nodes": self.connectivity.n_nodes,
            "Order": description.choices.get("order"),
            "Covariates": len(description.choices.get("covariates", ())) or None,
            "Band": bands or None,
            "Question": test.difference or test.question,
            "Null": test.null,
            "Tested": test.tested,
            "Resamples": test.n_resamples,
            "Level": f"{test.alpha:g}, correction {test.correction}",
            "Significant": self._tally,
        }
        return html_table("Significance", rows)

    def to_data_frame(self) -> pd.DataFrame:
        """Tabulate the tests.

        Returns
        -------
        table : DataFrame
            The columns ``source``, ``target``, (``freq``, ``time``,) ``value``,
            ``p``, ``p_corrected`` and ``significant``, and ``n`` for several
            subjects. ``value`` is the estimate, averaged over what one test covers.
            With ``per_band=True``, ``fmin`` and ``fmax`` give its edges.
        """
        pvalues = dense(self.pvalues)
        columns = {
            "value": dense(self.tested_values),
            "p": pvalues,
            "p_corrected": dense(self.pvalues_corrected),
            "significant": dense(self.significant) > 0,
        }
        if counts := self._test.n_per_link:
            columns["n"] = np.broadcast_to(np.transpose(counts), pvalues.T.shape).T
        axes = [
            {column: values}
            for name, column in (("freqs", "freq"), ("times", "time"))
            if (values := axis(self.pvalues, name)) is not None
        ]
        if self._is_per_band:
            low, high = np.transpose(describe(self.pvalues).bands)
            axes[0] |= {"fmin": low, "fmax": high}
        table = link_table(self.pvalues.names, columns, *axes)
        return without_unasked(table, self.pvalues, "p")

    def save(self, fname: PathLike, *, overwrite: bool = False) -> None:
        """Write the result as a ZIP archive of its four containers.

        Parameters
        ----------
        fname : path-like
            The file, usually ending in ``.zip``.
        overwrite : bool
            Whether to replace an existing file.
        """
        with (
            writing(fname, overwrite=overwrite) as partial,
            zipfile.ZipFile(
                partial, "w", zipfile.ZIP_DEFLATED, compresslevel=1
            ) as archive,
            tempfile.TemporaryDirectory() as folder,
            warnings.catch_warnings(),
        ):
            # mne-connectivity's save says this of every file, whatever it holds.
            warnings.filterwarnings("ignore", "You are writing invalid netcdf")
            archive.writestr("format.json", json.dumps({"significance": _FORMAT}))
            for part in fields(self):
                path = Path(folder, f"{part.name}.nc")
                getattr(self, part.name).save(path)
                archive.write(path, path.name)


def _band_means(con: Container, centres: Array | None) -> Container:
    """Average within each band, and over time."""
    description, freqs = describe(con), np.asarray(axis(con, "freqs"))
    members = [
        np.flatnonzero((freqs >= low * (1 - 1e-9)) & (freqs <= high * (1 + 1e-9)))
        for low, high in description.bands
    ]
    if description.band_averaged:
        members = list(np.arange(len(freqs))[:, None])
    means = [
        link_means(derived(con, dense(con)[:, :, band], freqs=freqs[band]))
        for band in members
    ]
    return derived(con, np.stack(means, -1), freqs=centres, times=None, faverage=True)


def read_significance(fname: PathLike) -> Significance:
    """Read a result written by :meth:`.Significance.save`.

    Parameters
    ----------
    fname : path-like
        The file.

    Returns
    -------
    result : Significance
        The result, whole.
    """
    with Path(fname).expanduser().open("rb") as file:
        try:
            with zipfile.ZipFile(file) as archive:
                version = json.loads(archive.read("format.json"))["significance"]
                names = [f"{part.name}.nc" for part in fields(Significance)]
                parts = [archive.read(name) for name in names if version == _FORMAT]
        except Exception as error:  # damage surfaces as any of a dozen types
            raise ValueError(
                f"{fname} is damaged, or is not from Significance.save ({error})."
            ) from error
    if version != _FORMAT:
        raise ValueError(f"{fname} is from a later mne-tpdc. Upgrade to read it.")
    return Significance(*(read_connectivity(io.BytesIO(part)) for part in parts))


def make_result(
    con: Container, pvalues: Array, corrected: Array, **settings: Any
) -> Significance:
    """Wrap p-values, (source, target, ...), per link or per cell of ``con``.

    ``settings`` must name the ``test``, ``alpha`` and ``correction``.
    """
    if pvalues.ndim == 2:
        settings |= {"freqs": None, "times": None}
    parts = {
        "pvalues": pvalues,
        "pvalues_corrected": corrected,
        "significant": corrected <= settings["alpha"] * (1 + 1e-12),
    }
    return Significance(
        con,
        **{
            name: derived(con, values, f"{con.method} {name}", **settings)
            for name, values in parts.items()
        },
    )
