"""A head warped to electrodes on a scalp whose true shape is known."""

import pickle
from dataclasses import replace

import mne
import numpy as np
import pytest
from scipy.spatial import ConvexHull

import mne_tpdc as mt
from mne_tpdc import source

FIFF = mne.io.constants.FIFF
RADIUS = 0.1


def sphere(n):
    index = np.arange(n) + 0.5
    z, angle = 1 - 2 * index / n, np.pi * (1 + 5**0.5) * index
    return np.column_stack(
        [np.sqrt(1 - z**2) * f(angle) for f in (np.cos, np.sin)] + [z]
    )


@pytest.fixture(scope="module")
def layered(head):
    """The toy cortex in three spherical shells, about the origin of the MRI frame."""
    unit = sphere(200)
    tris = ConvexHull(unit).simplices
    inward = np.linalg.det(unit[tris]) < 0
    tris[inward] = tris[inward, ::-1]
    surfaces = [
        {"id": number, "sigma": sigma, "rr": size * RADIUS * unit, "tris": tris}
        | {"np": len(unit), "ntri": len(tris), "coord_frame": FIFF.FIFFV_COORD_MRI}
        for number, sigma, size in ((4, 0.3, 1), (3, 0.006, 0.93), (1, 0.3, 0.87))
    ]
    surfaces = [mne.surface.complete_surface_info(each) for each in surfaces]
    return replace(head, bem=mne.make_bem_solution(surfaces))


def cap(head, shape=lambda points: points):
    """Electrodes on the scalp's upper vertices, reshaped in head coordinates."""
    scalp = to_head(head, head.bem["surfs"][0]["rr"][:120:2])
    places = {f"E{i}": xyz for i, xyz in enumerate(shape(scalp))}
    montage = mne.channels.make_dig_montage(places, coord_frame="head")
    return mne.create_info(list(places), 100, "eeg").set_montage(montage)


def to_head(head, points):
    return mne.transforms.apply_trans(np.linalg.inv(head.trans["trans"]), points)


def test_a_larger_head_has_the_lead_field_of_the_closed_form(layered):
    info = cap(layered, lambda points: 1.1 * points)
    warped = layered.warp(info)
    small, large = layered.make_forward(cap(layered)), warped.make_forward(info)
    # A dipole's potential falls with the square of the distance.
    expected = small["sol"]["data"] / 1.1**2
    assert np.linalg.norm(large["sol"]["data"] - expected) < 1e-3 * np.linalg.norm(
        expected
    )
    assert "mne_tpdc_warp" not in layered.src[0]


def test_cortex_and_normals_follow_a_stretched_scalp(layered):
    scales = np.array([0.92, 1.08, 1.0])
    warped = layered.warp(cap(layered, lambda points: scales * points))
    for before, after in zip(layered.src, warped.src, strict=True):
        truth = scales * to_head(layered, before["rr"])
        np.testing.assert_allclose(to_head(layered, after["rr"]), truth, atol=3e-4)
        normals = before["nn"] / scales
        normals /= np.linalg.norm(normals, axis=1, keepdims=True)
        np.testing.assert_allclose(after["nn"], normals, atol=0.01)


def test_the_scalp_reaches_a_bulge_and_ignores_a_stray_electrode(layered):
    def shape(points):
        forehead = np.exp(-np.sum((points - [0, 0.08, 0.1]) ** 2, axis=1) / 0.06**2)
        points = points + np.outer(forehead, [0, 0.008, 0.006])
        points[7] *= 1.5
        return points

    info = cap(layered, shape)
    with pytest.warns(RuntimeWarning, match="'E7' lie over 20 mm"):
        warped = layered.warp(info)
    electrodes = np.array([channel["loc"][:3] for channel in info["chs"]])
    centre = to_head(layered, np.zeros(3))
    gaps = [
        np.linalg.norm(electrodes - centre, axis=1)
        - np.linalg.norm(head.bem["surfs"][0]["rr"][:120:2], axis=1)
        for head in (layered, warped)
    ]
    before, after = np.abs(np.delete(gaps, 7, axis=1)).max(axis=1)
    assert before > 0.008 and after < 0.002


def test_regions_keep_their_mni_positions(layered, tmp_path):
    info = cap(layered, lambda points: [0.95, 1.1, 1.05] * points + [0, 0.004, 0])
    warped = pickle.loads(pickle.dumps(layered.warp(info)))
    raw = mne.io.RawArray(np.random.default_rng(0).normal(0, 1e-5, (60, 200)), info)
    raw.set_eeg_reference(projection=True)
    labels, forward = (
        layered.pick_labels(["front-lh", "back-rh"]),
        warped.make_forward(info),
    )
    truth = [label.pos.mean(axis=0) for label in labels]

    def positions(model):
        regions = source.extract_regions(raw, model, labels, mode="mean")
        return np.array([channel["loc"][:3] for channel in regions.info["chs"]])

    inverse = mne.minimum_norm.make_inverse_operator(
        raw.info, forward, mne.make_ad_hoc_cov(raw.info), fixed=True, depth=None
    )
    for model in (forward, inverse):
        np.testing.assert_allclose(positions(model), truth, atol=1e-6)
    assert source.apply_cloreta(raw, forward).subject == "fsaverage"
    forward.save(tmp_path / "warped-fwd.fif")
    with pytest.warns(RuntimeWarning, match="does not hold the warp"):
        read = positions(mne.read_forward_solution(tmp_path / "warped-fwd.fif"))
    assert np.isnan(read).all()


def test_electrodes_and_coherence_maps_return_to_mni_space(layered):
    info = cap(layered, lambda points: [0.92, 1.1, 1.05] * points)
    warped, rng = layered.warp(info), np.random.default_rng(0)
    forward = warped.make_forward(info)
    template = np.vstack([hemi["rr"] for hemi in layered.src])
    drive, vertex = rng.standard_normal(6000), 20
    lead = forward["sol"]["data"][:, 3 * vertex]
    eeg = np.outer(lead / lead.std(), drive) + 0.3 * rng.standard_normal((60, 6000))
    muscle = [10 + drive + rng.standard_normal(6000)]
    muscle = mne.io.RawArray(muscle, mne.create_info(["EMG"], 100, "emg"))
    raw = mne.io.RawArray(eeg, info).add_channels([muscle], force_update_info=True)
    found = source.find_coherent_sources(raw, forward, n_surrogates=19, rng=0)
    np.testing.assert_allclose(found.stc_positions, template, atol=1e-6)
    np.testing.assert_allclose(found.positions[0], template[vertex], atol=1e-6)
    peak = mt.fmri.find_peaks(source.average_maps(found))["Peak 1"]
    assert np.linalg.norm(template - peak, axis=1).argmin() == vertex

    # The electrode E5 was put on this vertex of the scalp before it was stretched.
    truth = np.linalg.norm(layered.bem["surfs"][0]["rr"][10] - template[vertex])
    table = mt.fmri.peak_distances(found, raw, match={"source 1": "E5"}, head=warped)
    assert table["distance"].item() == pytest.approx(truth, abs=5e-4)


def test_the_name_of_a_transform_is_refused(layered):
    with pytest.raises(TypeError, match="must be a Transform.*mne.read_trans"):
        replace(layered, trans="sub-01-trans.fif").make_forward(cap(layered))


def test_what_cannot_be_warped(layered, head):
    info = cap(layered)
    with pytest.raises(ValueError, match="is a sphere"):
        head.warp(info)
    with pytest.raises(ValueError, match="warped already"):
        layered.warp(info).warp(info)
    with pytest.raises(ValueError, match="at least 16 electrodes"):
        layered.warp(mne.pick_info(info, range(10)))
    with pytest.raises(ValueError, match="unit"):
        layered.warp(cap(layered, lambda points: 100 * points))
    with pytest.warns(RuntimeWarning, match="unlikely head"):
        layered.warp(cap(layered, lambda points: [1, 1, 0.7] * points))


@pytest.fixture
def unsolved(monkeypatch):
    """Spare the seconds that the template's BEM takes to solve."""
    monkeypatch.setattr(
        mne, "make_bem_solution", lambda s: {"surfs": s, "is_sphere": False}
    )


def test_the_templates_own_montage_hardly_moves_it(data_dir, real_raw, unsolved):
    template = source.template_head(data_dir / "head")
    moved = template.warp(real_raw.info).src[0]["rr"] - template.src[0]["rr"]
    assert np.linalg.norm(moved, axis=1).max() < 0.006


def test_conductivities_go_to_their_layers(data_dir, unsolved):
    head = source.template_head(data_dir / "head", conductivity=(0.33, 0.022, 0.4))
    outward = sorted(head.bem["surfs"], key=lambda s: np.ptp(s["rr"][:, 0]))
    assert [s["sigma"] for s in outward] == [0.33, 0.022, 0.4]
    with pytest.raises(ValueError, match="three positive numbers"):
        source.template_head(data_dir / "head", conductivity=(0.3, 0))


def test_regions_are_drawn_where_they_lie(head):
    labels = head.pick_labels(["front-lh", "back-rh"])
    colors = {"front": "red", "back-rh": "blue"}
    fig = mt.viz.plot_regions(
        labels, head, colors=colors, views=["top", "left", "bottom"]
    )
    fig.canvas.draw()
    image = np.asarray(fig.canvas.buffer_rgba())[::-1, :, :3].astype(int)

    def ink(ax, point):
        x, y = ax.transData.transform(point).astype(int)
        return "grey" if np.ptp(image[y, x]) < 20 else "rgb"[image[y, x].argmax()]

    top, left, bottom = fig.axes
    places = [(-0.03, 0.04), (0.03, 0.04), (0.03, -0.04), (-0.03, -0.04)]
    assert [ink(top, place) for place in places] == ["r", "grey", "b", "grey"]
    assert [ink(left, (x, 0.025)) for x in (-0.04, 0.04)] == ["r", "grey"]  # nose left
    assert ink(bottom, (0.03, 0.035)) == "grey"  # the region is hidden behind it
    with pytest.raises(ValueError, match="colors names 'frnt'"):
        mt.viz.plot_regions(labels, head, colors={"frnt": "red"})
    with pytest.raises(ValueError, match="views"):
        mt.viz.plot_regions(labels, head, views=["inside"])
