import re
from dataclasses import replace
from pathlib import Path

import mne
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import signal

from mne_tpdc import fmri, source
from mne_tpdc.source._dics import Scanner

PLACES = [(-45, 0, 48), (-35, 45, 35), (40, -40, 38)]


def rhythm(rng, n_times):
    band = signal.butter(2, [2.5, 3.5], "bandpass", fs=100, output="sos")
    series = signal.sosfilt(band, rng.standard_normal(n_times))
    return series / series.std()


def motor_task(cortex, info, seed, places=PLACES, seconds=150, related=True):
    """Return a recording, its sources' positions and their signals."""
    rng, n_times = np.random.default_rng(seed), 100 * seconds
    drive, vertices = rhythm(rng, n_times), [cortex.nearest(*at) for at in places]
    series = np.array(
        [np.roll(drive, -3 * k) + rhythm(rng, n_times) for k in range(len(places))]
    )
    raw = mne.io.RawArray(cortex.scalp(vertices, series, rng, noise=3), info)
    envelope = (1 + 0.5 * (drive if related else rhythm(rng, n_times))).clip(0)
    emg = 1e-4 * np.abs(envelope * rng.standard_normal((1, n_times)))
    muscle = mne.io.RawArray(emg, mne.create_info(["FDI"], info["sfreq"], "emg"))
    return raw.add_channels([muscle], True), cortex.positions[vertices], series


@pytest.fixture
def task(cortex, info):
    return motor_task(cortex, info, 0)


def distances(planted, found):
    return np.linalg.norm(planted[:, None] - found.positions, axis=2)


def test_rectification_demodulates_only_the_emg():
    times = np.arange(10000) / 1000
    envelope = 1 + 0.8 * np.sin(2 * np.pi * 3 * times)
    data = [times, envelope * np.sin(2 * np.pi * 97 * times) + 5 + times]
    raw = mne.io.RawArray(data, mne.create_info(["C3", "FDI"], 1000, ["eeg", "emg"]))
    raw.annotations.append(9, 1, "BAD_cable")
    raw["FDI", 9000:] = np.nan
    rectified = source.rectify_emg(raw)
    expected = envelope * np.abs(np.sin(2 * np.pi * 97 * times))
    assert_allclose(rectified.get_data()[1, 500:8500], expected[500:8500], atol=0.03)
    assert_array_equal(rectified.get_data()[0], times)
    assert raw.get_data()[1, 0] == 5
    assert rectified.info["highpass"] == 0
    with pytest.raises(ValueError, match="Nyquist frequency, 500 Hz"):
        source.rectify_emg(raw, fmax=600)
    with pytest.raises(ValueError, match="name or type 'emg'.*set_channel_types"):
        source.rectify_emg(raw.pick("eeg"))


def test_coherence_equals_scipy(task):
    raw = task[0]
    result = source.emg_coherence(raw, fmax=20)
    data = raw.get_data()
    _, expected = signal.coherence(data[:-1], data[-1], 100, "hann", 100, noverlap=0)
    assert_allclose(result.coherence, expected[:, 1:21], atol=1e-12)
    assert result.limit == pytest.approx(1 - 0.01 ** (1 / 149))
    assert result.peak[1] == 3
    epochs = mne.make_fixed_length_epochs(raw, 2)
    assert_allclose(source.emg_coherence(epochs, fmax=20).coherence, result.coherence)


def test_the_confidence_limit_is_exceeded_at_its_rate():
    data = np.abs(np.random.default_rng(0).standard_normal((201, 3000)))
    raw = mne.io.RawArray(data, mne.create_info(201, 100, ["eeg"] * 200 + ["emg"]))
    result = source.emg_coherence(raw)
    assert np.mean(result.coherence > result.limit) == pytest.approx(0.01, abs=0.003)


def regular(info, widths, seconds=120):
    """Return unrelated EEG and EMG, with 3 Hz rhythms of these widths in Hz."""
    rng = np.random.default_rng(0)
    data = rng.standard_normal((len(info.ch_names) + 1, 100 * seconds))
    for rows, width in zip((data[:-1], data[-1:]), widths, strict=True):
        band = 3 - width / 2, 3 + width / 2
        sos = signal.butter(2, band, "bandpass", fs=100, output="sos")
        narrow = signal.sosfilt(sos, rng.standard_normal(rows.shape))
        rows += narrow / narrow.std()
    muscle = mne.io.RawArray(data[-1:] + 10, mne.create_info(["FDI"], 100, "emg"))
    return mne.io.RawArray(data[:-1], info).add_channels([muscle], True)


def test_dependent_segments_are_noticed(info, operator):
    raw, message = regular(info, (0.2, 0.2)), "Hz.*not independent.*try 4 s"
    epochs = mne.make_fixed_length_epochs(raw, 1)
    for inst, options in (raw, {}), (raw, {"window": 20, "step": 0.7}), (epochs, {}):
        with pytest.warns(RuntimeWarning, match=message):
            result = source.emg_coherence(inst, fmin=3, fmax=3, **options)
        assert np.mean(result.coherence > result.limit) > 0.1
    with pytest.warns(RuntimeWarning) as caught:
        source.find_coherent_sources(raw, operator.forward, n_surrogates=19, rng=0)
    assert "not independent" in str(caught[0].message)


@pytest.mark.parametrize(
    ("widths", "duration"), [((0.2, 0.2), 4), ((0.2, 3), 1), ((3, 0.2), 1), ((1, 1), 1)]
)
def test_no_warning_where_the_limit_holds(info, widths, duration):
    raw = regular(info, widths, 240)
    result = source.emg_coherence(raw, duration=duration, window=20 * duration)
    assert np.mean((result.coherence > result.limit)[:, result.freqs == 3]) < 0.025


def test_real_eeg_gives_no_warning_with_a_regular_muscle(real_raw, info):
    raw = real_raw.copy().resample(100).crop(0, 119.99)
    raw.add_channels([regular(info, (1, 0.2)).pick("emg")], force_update_info=True)
    result = source.emg_coherence(raw, fmax=40)
    assert np.mean(result.coherence > result.limit) < 0.03


def test_segments_avoid_bad_spans_and_boundaries(task):
    raw = task[0].crop(10)
    raw.set_annotations(mne.Annotations([5.5, 50.6], [2, 0], ["BAD_move", "boundary"]))
    expected = source.emg_coherence(raw)
    assert expected.n_segments == 5 + 43 + 89
    raw[:, 550:750] = np.nan
    assert_array_equal(source.emg_coherence(raw).coherence, expected.coherence)


def test_the_scan_equals_mne_dics(operator, info):
    rng = np.random.default_rng(0)
    spectra = rng.standard_normal((64, 90)) + 1j * rng.standard_normal((64, 90))
    muscle = spectra[5] / np.linalg.norm(spectra[5])
    density = (spectra @ spectra.conj().T)[np.triu_indices(64)]
    csd = mne.time_frequency.CrossSpectralDensity(density, info.ch_names, 3, 100)
    dics = mne.beamformer.make_dics(
        info, operator.forward, csd, 0.05, depth=None, rank="full", verbose="error"
    )
    outputs = dics["weights"][0] @ spectra
    expected = np.abs(outputs @ muscle.conj()) ** 2 / np.sum(np.abs(outputs) ** 2, 1)
    leads = operator.forward["sol"]["data"].T[:, np.newaxis].astype(float)
    scan = Scanner(leads, spectra, 0.05).coherence(spectra @ muscle.conj())
    assert_allclose(scan, expected, rtol=1e-4)


def test_three_sources_and_their_signals_are_found(task, forward):
    raw, planted, series = task
    raw.info["bads"] = ["Oz"]
    raw["Oz"] = np.nan
    found = source.find_coherent_sources(raw.set_eeg_reference(["Cz"]), forward, rng=0)
    assert len(found) == 3
    assert found.frequency in (2, 3, 4)
    assert distances(planted, found).min(axis=1).max() < 0.005
    assert (np.diff([*found.coherence, found.threshold]) < 0).all()
    regions = found.apply(raw)
    assert regions.ch_names == ["source 1", "source 2", "source 3"]
    assert_allclose(regions.info["chs"][2]["loc"][:3], found.positions[2])
    signals = regions.get_data()[distances(planted, found).argmin(axis=1)]
    # Each signal is made of its own source, not of the others.
    shares = np.abs(np.linalg.lstsq(series.T, signals.T)[0])
    assert (shares / np.diag(shares) - np.eye(3)).max() < 0.15
    epochs = mne.make_fixed_length_epochs(raw, 5)
    assert_allclose(np.hstack(found.apply(epochs).get_data()), regions.get_data())


def test_volume_and_fixed_models_work(task, volume_forward, operator):
    raw, planted, _ = task
    for model in (volume_forward, operator.forward):
        found = source.find_coherent_sources(raw, model, n_surrogates=39, rng=0)
        assert distances(planted, found).min(axis=1).max() < 0.02
    with pytest.warns(RuntimeWarning, match="stopped at 1 peak"):
        source.find_coherent_sources(raw, operator.forward, max_sources=1, rng=0)


def test_three_sources_on_the_template(template_cortex, template_forward, real_raw):
    info = mne.create_info(real_raw.ch_names, 100, "eeg")
    places = [(-38, -24, 58), (-40, 34, 28), (34, -60, 50)]
    raw, planted, _ = motor_task(template_cortex, info, 1, places)
    found = source.find_coherent_sources(raw, template_forward, n_surrogates=39, rng=0)
    assert len(found) == 3
    assert distances(planted, found).min(axis=1).max() < 0.02


def test_an_unrelated_emg_gives_sources_at_the_stated_rate(cortex, info, operator):
    raw = motor_task(cortex, info, 0, seconds=30)[0]
    rng, results = np.random.default_rng(1), []
    for _ in range(80):
        raw["FDI"] = (1 + 0.3 * rhythm(rng, 3000)) * rng.exponential(size=3000)
        results.append(
            source.find_coherent_sources(
                raw, operator.forward, alpha=0.1, n_surrogates=19, rng=rng
            )
        )
    assert 2 <= sum(len(found) > 0 for found in results) <= 15
    with pytest.raises(ValueError, match="No source was coherent"):
        min(results, key=len).apply(raw)


@pytest.mark.parametrize(
    ("options", "match"),
    [
        ({"fmax": 60}, "Nyquist"),
        ({"fmin": 2.2, "fmax": 2.8}, "multiple of 1/duration"),
        ({"duration": 20}, "at least 10 clean segments of 20 s; there are 7"),
        ({"n_surrogates": 10}, "n_surrogates to 19"),
        ({"alpha": 5}, "between 0 and 1"),
        ({"min_distance": 20}, "in metres"),
        ({"emg": "C3"}, "type of a scalp sensor"),
        ({"emg": "APB"}, "name or type 'APB'"),
    ],
)
def test_bad_options_are_refused(task, forward, options, match):
    with pytest.raises(ValueError, match=match):
        source.find_coherent_sources(task[0], forward, **options)


def test_unusable_muscles_are_noticed(task):
    raw = task[0]
    two = raw.copy().set_channel_types({"Iz": "emg"})
    with pytest.raises(ValueError, match="one of the EMG channels 'Iz' and 'FDI'"):
        source.emg_coherence(two)
    with pytest.warns(RuntimeWarning, match="'Iz' does not look rectified"):
        source.emg_coherence(two, emg="Iz")
    raw["FDI"] = 1
    with pytest.raises(ValueError, match="'FDI' is flat"):
        source.emg_coherence(raw)


def test_the_notebook_tables():
    values = np.array([[0.1, 0.2], [0.75, 0.3]])
    spectra = source.EMGCoherence(values, np.array([3, 4]), ["a", "<b>"], 0.05, 40)
    html = spectra._repr_html_()
    assert "0.750 at &lt;b&gt;, 3 Hz" in html and ">40<" in html and "<b>" not in html
    position, coherence = np.array([[-0.038, -0.022, 0.056]]), np.array([0.4])
    found = source.CoherentSources(["<b>"], position, coherence, 0.1, 3, values, [])
    html = found._repr_html_()
    assert "&lt;b&gt;" in html and "<b>" not in html
    assert "0.400 at MNI [-38. -22.  56.] mm" in html and ">3 Hz<" in html


def test_each_window_equals_scipy(task):
    raw = task[0].crop(5).pick(["C3", "F3", "FDI"])
    result = source.emg_coherence(raw, fmax=20, window=12.5, step=7.3)
    data = raw.get_data()
    assert result.coherence.shape == (2, 20, 19)
    for index, time in enumerate(result.times):
        inside = data[:, np.abs(raw.times - time) < 6.25]
        _, expected = signal.coherence(inside[:2], inside[2], 100, "hann", 100, 0)
        assert_allclose(result.coherence[..., index], expected[:, 1:21], atol=1e-12)
    assert_allclose(result.limit, 1 - 0.01 ** (1 / 11))
    assert result.peak[1] == 3 and "mean of 19 windows" in repr(result)


def test_windows_skip_bad_spans_and_pool_epochs(task):
    raw = task[0].pick(["C3", "FDI"])
    epochs = mne.make_fixed_length_epochs(raw, 5, preload=True)
    result = source.emg_coherence(epochs, window=2, step=1.5)
    middle = source.emg_coherence(epochs.copy().crop(1.5, 3.49))
    assert_allclose(result.times, [0.995, 2.495, 3.995])
    assert_allclose(result.coherence[..., 1], middle.coherence)
    assert result.limit[1] == middle.limit

    raw.set_annotations(mne.Annotations([25, 62.5], [14, 2], "BAD_move"))
    raw[:, 2500:3900] = np.nan
    result = source.emg_coherence(raw, window=20, step=20)
    assert list(result.n_segments) == [20, 6, 20, 17, 20, 20, 20]
    assert list(np.flatnonzero(np.isnan(result.coherence).any(axis=(0, 1)))) == [1]
    alone = source.emg_coherence(raw.copy().crop(60, 79.99))
    assert_allclose(result.coherence[..., 3], alone.coherence)
    assert ">6 to 20<" in result._repr_html_()
    for options, message in (
        ({"window": 5}, "the most is 5"),
        ({"window": 500}, "length of the data"),
        ({"step": 1}, "Give window="),
    ):
        with pytest.raises(ValueError, match=message):
            source.emg_coherence(raw, **options)


@pytest.fixture(scope="module")
def searched(cortex, info, forward):
    raw, planted, _ = motor_task(cortex, info, 0)
    found = source.find_coherent_sources(raw, forward, n_surrogates=39, rng=0)
    return raw, planted, found


def test_the_map_equals_a_plain_beamformer(task, operator):
    raw, fixed = task[0].set_eeg_reference(), operator.forward
    # Without loading, the filters do not depend on how the sensors were whitened.
    options = {"fmin": 3, "fmax": 3, "reg": 1e-9, "n_surrogates": 19, "rng": 0}
    stc = source.find_coherent_sources(raw, fixed, max_sources=20, **options).stc
    _, _, spectra = signal.stft(
        raw.get_data(), 100, "hann", 100, 0, None, "constant", boundary=None
    )
    sensors, muscle = spectra[:-1, 3], spectra[-1, 3]
    leads = fixed["sol"]["data"] - fixed["sol"]["data"].mean(axis=0, dtype=float)
    outputs = (
        leads.T @ np.linalg.pinv((sensors @ sensors.conj().T).real, 1e-10) @ sensors
    )
    power = np.sum(np.abs(outputs) ** 2, axis=1) * np.sum(np.abs(muscle) ** 2)
    assert_allclose(stc.data[:, 0], np.abs(outputs @ muscle.conj()) ** 2 / power, 1e-3)


def test_each_source_is_the_peak_of_its_map(searched, cortex, volume_forward):
    raw, _, found = searched
    assert isinstance(found.stc, mne.SourceEstimate)
    assert found.stc.subject == "fsaverage"
    assert_allclose(found.stc_positions, cortex.positions, atol=1e-6)
    for index, name in enumerate(found.names):
        values = found.stcs[name].data[:, 0]
        assert values.min() >= 0
        assert values.max() == pytest.approx(found.coherence[index])
        assert_allclose(found.stc_positions[values.argmax()], found.positions[index])
    volume = source.find_coherent_sources(raw, volume_forward, n_surrogates=19, rng=0)
    assert isinstance(volume.stc, mne.VolSourceEstimate)
    assert_array_equal(volume.stc.vertices[0], volume_forward["src"][0]["vertno"])


def test_regions_take_their_strongest_source(searched):
    raw, planted, found = searched
    rows = distances(planted, found).argmin(axis=1)
    named = found.pick_regions({"back": planted[2] + 0.005, "top": planted[0]})
    assert named.names == list(named.stcs) == ["back", "top"]
    assert named.stcs["top"] is found.stcs[found.names[rows[0]]]
    assert_allclose(
        named.apply(raw).get_data(), found.apply(raw).get_data()[rows[::-2]]
    )
    table = fmri.peak_distances(named, {"top": planted[0], "back": planted[2]})
    assert table["distance"].max() < 0.005
    assert_allclose(found.pick_regions({"all": planted}).coherence, found.coherence[0])
    with pytest.warns(RuntimeWarning, match="'beside' have no source of their own"):
        named = found.pick_regions({"beside": planted[0] + 0.008, "top": planted[0]})
    assert named.names == ["top"]
    with pytest.raises(ValueError, match="in MNI metres"):
        found.pick_regions({"top": (-45, 0, 48)})


def test_a_source_is_coherent_with_the_muscle_over_time(searched):
    raw, _, found = searched
    signals = found.apply(raw).add_channels([raw.copy().pick("emg")], True)
    result = source.emg_coherence(signals, window=50, step=50)
    assert result.names == found.names
    assert (result.coherence[:, 2] > result.limit).all()


def test_maps_are_averaged_in_mni_space(searched):
    _, planted, found = searched
    grid = 0.006 * np.indices((4, 5, 6)).reshape(3, -1).T - 0.012

    def subject(positions, scale):
        """Its coherence is a known function of the place."""
        values = scale * (0.3 + positions @ [[1], [2], [3]])
        stc = mne.VolSourceEstimate(values, [np.arange(len(values))], 0, 1)
        return replace(found, stc=stc, stc_positions=positions)

    group = [subject(grid, 1), subject(grid[::-1], 2), subject(grid + [0.06, 0, 0], 9)]
    image = source.average_maps(group)
    voxels = mne.transforms.apply_trans(np.linalg.inv(image.affine), 1000 * grid)
    values = image.get_fdata()
    expected = 1.5 * (0.3 + grid @ [1, 2, 3])
    assert_allclose(values[*voxels.round().astype(int).T], expected)
    assert values.max() == pytest.approx(expected.max())  # the third is alone there

    named = found.pick_regions({"top": planted[0]})
    with pytest.warns(RuntimeWarning, match="'b' have no 'top'"):
        image = source.average_maps({"a": named, "b": found}, "top")
    assert image.get_fdata().max() == pytest.approx(named.coherence[0])
    assert np.linalg.norm(fmri.find_peaks(image)["Peak 1"] - planted[0]) < 0.015
    with pytest.raises(ValueError, match="No subject has a source 'SMC'"):
        source.average_maps(found, "SMC")


def test_electrodes_are_taken_to_mni_space(info, head):
    electrode = info["chs"][info.ch_names.index("C3")]["loc"][:3] - head.bem["r0"]
    region = {"SMC": electrode - [0, 0.015, 0.02]}
    table = fmri.peak_distances(region, info, match={"SMC": "C3"}, head=head)
    assert_allclose(table["distance"], 0.025)


def test_the_manuals_pulse_subtraction_removes_a_planted_artefact():
    page = (Path(__file__).parents[2] / "doc/papers/anwar.md").read_text("utf-8")
    names = {"np": np, "pd": pd}
    exec(re.search(r"def subtract_pulse.*?\n\n\n", page, re.S)[0], names)
    rng = np.random.default_rng(0)
    starts = rng.integers(80, 110, 60).cumsum()
    brain = rng.standard_normal(starts[-1] + 90)
    recorded = brain.copy()
    recorded[starts[:, None] + np.arange(50)] += 100 * np.hanning(50)
    # A mean of ten beats also takes a tenth of the brain signal's variance with it.
    error = names["subtract_pulse"](recorded, starts) - brain
    assert error.var() == pytest.approx(0.1, abs=0.02)
