"""A smooth deformation that takes a template's scalp to digitised electrodes."""

from dataclasses import asdict, dataclass
from typing import Self

import mne
import numpy as np
from mne.surface import complete_surface_info
from mne.utils import logger
from scipy.optimize import least_squares

from .._utils import Array, quote, warn

# A warped template carries its warp under this key, which MNE copies but does not save.
WARP_KEY = "mne_tpdc_warp"
# Its right hemisphere has this subject, which MNE saves but does not compare with the
# subject of labels and estimates. So a file without the warp cannot pass for fsaverage.
WARPED_SUBJECT = "warped"

# All of these are round numbers; lengths are in metres.
_FEWEST_ELECTRODES = 16
_SCALES = (0.6, 1.4)  # from an infant's head to beyond the largest adult's
_MOST_UNEVEN = 1.25  # the largest scale over the smallest, in real heads
_MISPLACED = 0.02  # from the scaled scalp, where the electrode is at fault
_DIGITISER_ERROR = 0.003
_BULGE = 0.005  # how far a scalp typically departs from the scaled template
_BULGE_WIDTH = 0.5  # radians; about 5 cm of scalp
_SCALE_SPREAD = 0.1  # how far the three scales typically differ


@dataclass(frozen=True)
class Warp:
    """A bulge along rays from the head's centre, then a scale on each head axis.

    Every point of a ray moves by the same factor, so nested surfaces stay nested and
    the inverse has a closed form.
    """

    to_head: Array
    """The (4, 4) transform from MRI to head coordinates."""
    centre: Array
    scales: Array
    directions: Array
    weights: Array

    def __call__(self, positions: Array) -> Array:
        """Move points of the template, in MRI coordinates, to the warped head."""
        rays = mne.transforms.apply_trans(self.to_head, positions) - self.centre
        moved = (self.centre + rays * self._factors(rays)) * self.scales
        return mne.transforms.apply_trans(np.linalg.inv(self.to_head), moved)

    def undo(self, positions: Array) -> Array:
        """Move points of the warped head back to the template."""
        rays = mne.transforms.apply_trans(self.to_head, positions) / self.scales
        rays -= self.centre
        moved = self.centre + rays / self._factors(rays)
        return mne.transforms.apply_trans(np.linalg.inv(self.to_head), moved)

    def _factors(self, rays: Array) -> Array:
        return np.exp(_kernel(_unit(rays), self.directions) @ self.weights)[:, None]

    @classmethod
    def fit(cls, scalp: dict, trans: mne.Transform, placed: dict[str, Array]) -> Self:
        """Fit to the electrodes ``placed``, which are in head coordinates."""
        if len(placed) < _FEWEST_ELECTRODES:
            raise ValueError(
                f"A warp needs at least {_FEWEST_ELECTRODES} electrodes with "
                f"positions; there are {len(placed)}. Use the template as it is."
            )
        if trans["to"] != mne.io.constants.FIFF.FIFFV_COORD_HEAD:
            trans = mne.transforms.invert_transform(trans)
        vertices = mne.transforms.apply_trans(trans, scalp["rr"])
        centre, electrodes = vertices.mean(axis=0), np.array(list(placed.values()))
        to_corners = np.linalg.pinv((vertices - centre)[scalp["tris"]])

        def radii(scales: Array) -> tuple[Array, Array]:
            """Return the distance of each electrode, and of the scalp on its ray."""
            rays = electrodes / scales - centre
            return np.linalg.norm(rays, axis=1), _reach(_unit(rays), to_corners)

        def misfit(logs: Array) -> Array:
            gaps = np.subtract(*radii(np.exp(logs))) / _BULGE
            # A cap that covers little of the head must not decide the other axes.
            return np.append(gaps, (logs - logs.mean()) / _SCALE_SPREAD)

        size = np.median(np.divide(*radii(np.ones(3))))
        scales = np.exp(least_squares(misfit, np.log([size] * 3), loss="cauchy").x)
        measured, template = radii(scales)
        good = np.abs(measured - template) < _MISPLACED
        _check_fit(scales, good, np.array(list(placed)))
        # Kriging of the log ratio, which returns to 0 far from the electrodes.
        directions = _unit(electrodes / scales - centre)[good]
        noise = (_DIGITISER_ERROR / _BULGE) ** 2 * np.eye(good.sum())
        ratios = np.log(measured / template)[good]
        weights = np.linalg.solve(_kernel(directions, directions) + noise, ratios)
        before = np.median(np.abs(np.subtract(*radii(np.ones(3)))))
        warp = cls(trans["trans"], centre, scales, directions, weights)
        reached = template[good] * warp._factors(directions)[:, 0]
        logger.info(
            f"Scaled the head by {scales.round(3)}. The median distance of electrodes "
            f"from the scalp fell from {1000 * before:.1f} to "
            f"{1000 * np.median(np.abs(measured[good] - reached)):.1f} mm"
        )
        return warp

    def of_surface(self, surface: dict) -> dict:
        """Return a warped copy of a BEM surface."""
        kept = ("id", "sigma", "np", "ntri", "coord_frame", "tris")
        moved = {key: surface[key] for key in kept} | {"rr": self(surface["rr"])}
        return complete_surface_info(moved, verbose=False)

    def of_sources(self, src: mne.SourceSpaces) -> mne.SourceSpaces:
        """Return a warped copy, which has the same vertices and knows its way back."""
        src, step = src.copy(), 1e-5
        for hemi in src:
            points, moved = hemi["rr"], self(hemi["rr"])
            # Normals follow the inverse transpose of the Jacobian.
            slopes = np.stack([self(points + step * e) - moved for e in np.eye(3)], 1)
            normals = np.linalg.solve(slopes / step, hemi["nn"][..., None])[..., 0]
            hemi.update(rr=moved, nn=_unit(normals), dist=None, dist_limit=None)
        src[0][WARP_KEY] = asdict(self)  # MNE's repr can size only plain types
        src[1]["subject_his_id"] = WARPED_SUBJECT
        return src


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=1, keepdims=True).clip(1e-12)


def _kernel(first: Array, second: Array) -> Array:
    """Return a Gaussian of the distance between unit vectors."""
    return np.exp((first @ second.T - 1) / _BULGE_WIDTH**2)


def _reach(directions: Array, to_corners: Array) -> Array:
    """Return how far along each direction a closed surface lies.

    A direction is a mix of each triangle's three corners. It passes through the one
    where no share is negative, at the distance that makes the shares sum to 1.
    """
    shares = directions @ to_corners  # (n_triangles, n_directions, 3)
    crossed = shares.min(axis=2).argmax(axis=0)
    return 1 / shares[crossed, np.arange(len(directions))].sum(axis=1)


def _check_fit(scales: Array, good: np.ndarray, names: np.ndarray) -> None:
    is_head_sized = np.all((scales > _SCALES[0]) & (scales < _SCALES[1]))
    if not is_head_sized or good.mean() < 0.75:
        raise ValueError(
            "The electrodes do not outline a head: the template would be scaled by "
            f"{scales.round(2)}, and {np.sum(~good)} of {len(good)} would lie over 20 "
            "mm from it. Check the montage's unit (metres) and its fiducials."
        )
    if scales.max() > _MOST_UNEVEN * scales.min():
        warn(
            f"The template is scaled by {scales.round(2)} across, lengthwise and up, "
            "which is an unlikely head. Check the fiducials. A spherical or other "
            "standard montage is not the subject's head, and needs no warp."
        )
    if not good.all():
        warn(
            f"Electrodes {quote(names[~good])} lie over 20 mm from the scalp that fits "
            "the others, so the warp ignores them. Correct their positions, or mark "
            "them as bad."
        )
