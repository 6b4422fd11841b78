"""Channels on the template: their MNI positions and the areas under them."""

import mne
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
from mne.channels import compute_native_head_t
from mne.transforms import Transform, apply_trans, rotation, translation
from nilearn.datasets import load_fsaverage
from numpy.testing import assert_allclose
from scipy.spatial import ConvexHull

import mne_tpdc as mt
from mne_tpdc.nirs import channel_anatomy, on_cortex, register_probe

PAIRS = [("C3", "C1"), ("C4", "C2"), ("F3", "AF3"), ("O1", "PO3"), ("FCz", "Cz")]
NAMES = [f"S{n}_D{n}" for n in range(1, 6)]
XYZ = ["x", "y", "z"]


def probe(pairs=PAIRS, montage="fsaverage_1005"):
    montage, names = mne.channels.make_standard_montage(montage), []
    for n, ends in enumerate(pairs, 1):
        montage.rename_channels(dict(zip(ends, (f"S{n}", f"D{n}"), strict=True)))
        names += [f"S{n}_D{n} hbo", f"S{n}_D{n} hbr"]
    info = mne.create_info(names, 10, ["hbo", "hbr"] * len(pairs))
    return info.set_montage(montage)


def moved(matrix, frame=0, fiducials=True):
    """The probe as another digitiser, or another size of head, would give it."""
    info = probe()
    for channel in info["chs"]:
        places = channel["loc"][:9].reshape(3, 3)
        channel["loc"][:9] = apply_trans(matrix, places).ravel()
        channel["coord_frame"] = frame
    for point in info["dig"]:
        point.update(r=apply_trans(matrix, point["r"]), coord_frame=frame)
    if not fiducials:
        info["dig"].clear()
    return info


@pytest.fixture(scope="module")
def pial():
    parts = load_fsaverage("fsaverage5")["pial"].parts
    return {"lh": parts["left"].coordinates, "rh": parts["right"].coordinates}


def test_the_scalp_positions_are_those_of_the_montage():
    montage = mne.channels.make_standard_montage("fsaverage_1005").get_positions()
    expected = [[montage["ch_pos"][end] for end in pair] for pair in PAIRS]
    # MNE's montage and its file of fiducials differ by about a millimetre.
    assert_allclose(register_probe(probe(), "auto").mean[:, 1:], expected, atol=2e-3)


def test_the_point_is_the_nearest_of_the_envelope(pial):
    table, vertices = channel_anatomy(probe()), np.vstack(list(pial.values()))
    points = table[XYZ].to_numpy()
    planes = ConvexHull(vertices).equations
    assert_allclose((points @ planes[:, :3].T + planes[:, 3]).max(1), 0, atol=1e-3)
    # Nearest on a convex set: all of the set lies behind the plane through the point.
    outward = 1e3 * register_probe(probe(), "auto").mean[:, 0] - points
    for point, direction in zip(points, outward, strict=True):
        assert ((vertices - point) @ direction).max() < 1e-3
    assert_allclose(table["depth"], np.linalg.norm(outward, axis=1))


def test_the_digitisers_frame_and_the_size_of_the_head_do_not_matter():
    expected = channel_anatomy(probe())[XYZ]
    motion = translation(0.3, -0.1, 0.2) @ rotation(2.5, -1, 0.7)
    for frame in 0, 4:  # some files call the digitiser's frame the head frame
        child = moved(motion @ np.diag([0.8, 0.8, 0.8, 1]), frame)
        assert_allclose(channel_anatomy(child)[XYZ], expected, atol=0.01)
    stand_ins = probe()
    for point, own in zip(
        stand_ins["dig"], mne.coreg.get_mni_fiducials("fsaverage"), strict=False
    ):
        point["r"] = own["r"]
    for info in stand_ins, moved(np.eye(4), frame=4, fiducials=False):
        assert_allclose(channel_anatomy(info, space="head")[XYZ], expected, atol=2)


@pytest.mark.filterwarnings("ignore:Fiducial point nasion not found")
def test_mni_positions_that_mne_calls_head_coordinates_are_not_misplaced():
    """Taken as head coordinates, these fit the scalp too, but 5 cm further back."""
    pairs = [("C5", "C3"), ("CP5", "CP3")]
    known = mne.channels.make_standard_montage("fsaverage_1005").get_positions()
    labels = dict(S1="C5", D1="C3", S2="CP5", D2="CP3")
    places = {name: known["ch_pos"][label] for name, label in labels.items()}
    for frame in "unknown", "mni_tal":  # for the first, MNE makes up fiducials
        montage = mne.channels.make_dig_montage(places, coord_frame=frame)
        info = probe(pairs).set_montage(montage)
        with pytest.raises(ValueError, match="Pass space='mni'"):
            channel_anatomy(info)
    expected = channel_anatomy(probe(pairs))[XYZ]
    assert_allclose(channel_anatomy(info, space="mni")[XYZ], expected, atol=2)
    on_sphere = channel_anatomy(probe(pairs, "biosemi64"))[XYZ]  # its fiducials count
    assert (np.linalg.norm(on_sphere - expected, axis=1) < 25).all()


def test_saving_as_fif_moves_no_channel(data_dir, tmp_path):
    def both(name):
        raw = mt.io.read_recording(data_dir / "fnirs" / name, verbose="error")
        raw.crop(0, 1).save(tmp_path / "a_raw.fif", overwrite=True)
        return raw, mne.io.read_info(tmp_path / "a_raw.fif")

    tables = map(channel_anatomy, both("inclusion/sub-01_task-inclusion_nirs.snirf"))
    assert_allclose(*(table[XYZ] for table in tables), atol=0.01)
    for inst in both("bilateral/sub-001_task-fingertapping.snirf"):
        with pytest.raises(ValueError, match="Pass space='mni'"):
            channel_anatomy(inst)


def test_an_unknown_space_must_be_named():
    expected = channel_anatomy(probe())[XYZ]
    montage = mne.channels.make_standard_montage("fsaverage_1005")
    to_head = Transform("mri", "head", compute_native_head_t(montage)["trans"])
    to_mri = mne.transforms.invert_transform(to_head)
    mni, head = (moved(m, fiducials=False) for m in (to_mri["trans"], np.eye(4)))
    with pytest.raises(ValueError, match="Pass space='mni'"):
        channel_anatomy(mni)
    for info, space in (mni, "mni"), (head, "head"), (head, to_mri), (head, to_head):
        assert_allclose(channel_anatomy(info, space=space)[XYZ], expected, atol=2)
    with pytest.raises(ValueError, match="mm from the template's scalp"):
        channel_anatomy(head, space="mni")
    with pytest.raises(ValueError, match="to fsaverage's MRI"):
        channel_anatomy(head, space=Transform("meg", "head"))


def test_shares_of_a_planted_atlas_as_a_volume_and_as_labels(pial):
    """Left and right meet under the last pair. Behind y = -60 nothing is labelled."""
    volume = np.zeros((90, 110, 90), np.int16)
    volume[:45, 25:], volume[45:, 25:] = 7, 2
    affine = translation(89, -109, -79) @ np.diag([-2, 2, 2, 1])  # x runs to the left
    image = nib.Nifti1Image(volume, affine)
    labels = [
        mne.Label(np.flatnonzero(pial[hemi][:, 1] > -60), hemi=hemi, name=name)
        for hemi, name in (("lh", "left"), ("rh", "7"))
    ]
    for atlas, names in (image, {2: "left"}), (labels, None):
        table = channel_anatomy(probe(), atlas, labels=names, radius=0.015)
        shares = table.pivot(index="channel", columns="area", values="share").fillna(0)
        expected = [[1, 0, 0], [0, 1, 0], [1, 0, 0], [0, 0, 1]]
        assert_allclose(shares[["left", "7", "unlabelled"]][:4], expected)
        assert_allclose(shares.iloc[4][["left", "7"]], 0.5, atol=0.2)


def test_a_share_is_the_part_of_the_surface(pial):
    point = channel_anatomy(probe())[XYZ].to_numpy()[0]
    front = pial["lh"][:, 1] > point[1]
    label = mne.Label(np.flatnonzero(front), hemi="lh", name="front")
    table = channel_anatomy(probe(), [label], radius=0.02).query("channel == 'S1_D1'")
    near, total = np.linalg.norm(pial["lh"] - point, axis=1) <= 20, np.zeros(2)
    for face in load_fsaverage("fsaverage5")["pial"].parts["left"].faces:
        if near[face].any():
            sides = np.linalg.norm(
                pial["lh"][face] - pial["lh"][face[[1, 2, 0]]], axis=1
            )
            heron = np.sqrt(sides.sum() / 2 * np.prod(sides.sum() / 2 - sides))
            total += heron * np.array([(near & front)[face].sum(), near[face].sum()])
    share = table.set_index("area")["share"]["front"]
    assert share == pytest.approx(total[0] / total[1], rel=1e-4)


def test_subjects_are_averaged_by_name():
    first, second = probe(), probe([("CP3", "CP1"), *PAIRS[1:3]])
    with pytest.warns(RuntimeWarning, match="'S1_D1' in different places"):
        channel_anatomy([first, probe([("P3", "P1")])])
    table = channel_anatomy({"a": first, "b": second})
    a, b = (register_probe(info, "auto").mean[0, 0] for info in (first, second))
    assert table["n"].tolist() == [2, 2, 2, 1, 1]
    assert_allclose(
        table["spread"], [500 * np.linalg.norm(a - b), 0, 0, 0, 0], atol=1e-6
    )
    ends = [channel_anatomy(info)["y"][0] for info in (first, second)]
    assert ends[0] - 8 > table["y"][0] > ends[1] + 8


def test_refusals():
    flat = np.diag([1.0, 1, 0, 1])
    for matrix in flat, translation(0, 0, 0.08) @ rotation(0.3, 0.2, 0) @ flat:
        with pytest.raises(ValueError, match="flat.*set_montage"):
            channel_anatomy(moved(matrix), space="mni")
    with pytest.raises(ValueError, match="Subject 'b': The ears are 165"):
        channel_anatomy({"a": probe(), "b": moved(np.diag([10.0, 10, 10, 1]))})
    with pytest.raises(ValueError, match="'S1_D1' have no position"):
        channel_anatomy(mne.create_info(["S1_D1 hbo"], 10, "hbo"))
    with pytest.raises(ValueError, match="radius"):
        channel_anatomy(probe(), radius=10)
    with pytest.raises(ValueError, match="morph_labels"):
        channel_anatomy(probe(), [mne.Label([1], hemi="lh", subject="sample")])
    with pytest.raises(FileNotFoundError, match="template_head"):
        channel_anatomy(probe(), "aparc")
    soft = nib.Nifti1Image(np.full((4, 4, 4), 0.5), np.eye(4))
    with pytest.raises(ValueError, match="deterministic"):
        channel_anatomy(probe(), soft)
    with pytest.warns(RuntimeWarning, match="hardly reaches"):
        channel_anatomy(probe([("P9", "PPO9")]))


def test_a_result_goes_on_the_brain():
    data = np.random.default_rng(0).standard_normal((10, 300))
    raw, table = mne.io.RawArray(data, probe()), channel_anatomy(probe())
    result = mt.stats.granger_test(raw, order=1)
    placed = on_cortex(result, pd.concat([table, table])[::-1])
    assert_allclose(placed.connectivity.get_data(), result.connectivity.get_data())
    ax = mt.viz.plot_network(placed, layout="brain").axes[0]
    names = {text.get_text(): text.xy for text in ax.texts[::-1] if hasattr(text, "xy")}
    assert_allclose([names[name] for name in NAMES], table[["x", "y"]])
    with pytest.raises(ValueError, match="needs regions with MNI"):
        mt.viz.plot_network(result, layout="brain")
    with pytest.raises(ValueError, match="no position for 'S1_D1 hbo'"):
        on_cortex(result, table[1:])
    with pytest.raises(ValueError, match="in millimetres"):
        on_cortex(result, table.assign(**(table[XYZ] / 1000)))


def test_the_probe_is_drawn_where_the_table_says():
    table = channel_anatomy(probe())
    left, above, right = mt.viz.plot_probe(probe()).axes
    assert_allclose(above.lines[0].get_xydata(), table[["x", "y"]])
    assert_allclose(right.lines[0].get_xydata(), table[["y", "z"]].iloc[[1, 4]])
    assert left.xaxis_inverted() and not right.xaxis_inverted()
    sources, detectors = (line.get_xdata() for line in above.lines[1:])
    assert sources[0] < table["x"][0] < detectors[0]  # C3 is left of C1
    assert (
        sorted(t.get_text() for ax in (left, above, right) for t in ax.texts) == NAMES
    )


def test_real_probes(data_dir):
    def read(name):
        return mt.io.read_recording(data_dir / "fnirs" / name, verbose="error")

    labels = []
    for hemi in "lh", "rh":
        image = nib.load(data_dir / f"head/atlas-desikankilliany-{hemi}.label.gii.gz")
        for key, name in image.labeltable.get_labels_as_dict().items():
            vertices = np.flatnonzero(image.darrays[0].data == key)
            labels.append(mne.Label(vertices, hemi=hemi, name=f"{name}-{hemi}"))
    motor = read("bilateral/sub-001_task-fingertapping.snirf")
    with pytest.raises(ValueError, match="space='mni'"):  # its fiducials are stand-ins
        channel_anatomy(motor)
    main = (
        channel_anatomy(motor, labels, space="mni").groupby("channel")["area"].first()
    )
    assert len(main) == 16
    assert main[["S1_D1", "S2_D2"]].tolist() == ["precentral-lh", "precentral-rh"]
    table = channel_anatomy(read("inclusion/sub-01_task-inclusion_nirs.snirf"), labels)
    assert table.query("channel == 'S7_D7'")["area"].tolist() == ["lateraloccipital-lh"]
    for name in "tapping/subj1.snirf", "tapping/20130904_FingerTapping.nirs":
        with pytest.raises(ValueError, match="The probe is flat"):
            channel_anatomy(read(name))
