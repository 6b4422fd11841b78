"""The states search: "speed" against scikit-learn, or "accuracy" on planted truths."""

import sys
import warnings
from pathlib import Path

import mne
import numpy as np
from common import cpu_seconds, peak_gigabytes
from sklearn.cluster import KMeans
from sklearn.metrics import adjusted_rand_score

import mne_tpdc as mt

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import planted_states as planted  # noqa: E402

REPEATS = 20


def speed():
    rng, upper = np.random.default_rng(0), np.triu_indices(256, 1)
    truth = np.repeat(np.arange(6), planted.PAPER_LENGTHS)
    links = rng.random((len(upper[0]), 6))[:, truth]
    links += 0.5 * rng.standard_normal(links.shape)
    graphs = np.zeros((256, 256, len(truth)))
    graphs[upper] = graphs[upper[::-1]] = links
    states = mt.states.ConnectivityStates(rng=0)
    states.fit(planted.container(graphs[:4, :4]))  # compiles
    con = planted.container(graphs)
    own = cpu_seconds(lambda: states.fit(con), 1)
    print(f"{states}: {own:.1f} s, {peak_gigabytes():.2f} GB with the input")
    points = np.ascontiguousarray((links / np.linalg.norm(links, axis=0)).T)
    # The whole fit, with K = 2 and 13 too, counts against the restarts of 3 to 12.
    own /= 10 * 500
    print(f"A restart: {own * 1e3:.2f} ms")
    # These rows have the same cosines as the graphs, and are all that we search on.
    values, vectors = np.linalg.eigh(points @ points.T)
    reduced = np.ascontiguousarray(vectors * np.sqrt(values.clip(0)))
    for name, rows, n_init in (("raw edges", points, 3), ("reduced", reduced, 30)):
        peers = [KMeans(k, init="random", n_init=n_init) for k in range(3, 13)]
        other = cpu_seconds(lambda p=peers, r=rows: [each.fit(r) for each in p], 1)
        other /= 10 * n_init
        print(f"scikit-learn, {name}: {other * 1e3:.1f} ms, {other / own:.0f} x")


def sequence(k=None, lengths=None, **options):
    def make(rng):
        if lengths:
            truth = np.repeat(np.arange(len(lengths)), lengths)
        else:
            truth = planted.random_sequence(rng, k, 620, 37, n_returns=2 * (k > 1))
        return planted.container(planted.planted_graphs(rng, truth, **options)), truth

    return make


def tpdc(k, n_times, n_nodes=5):
    def make(rng):
        truth = planted.random_sequence(rng, k, n_times, 800, n_returns=int(k > 1))
        data = planted.switching_var(rng, truth, n_nodes)
        con = mt.tpdc(data, sfreq=10, freqs=[0.1, 0.5, 1])
        return con, truth[np.round(np.multiply(con.times, 10)).astype(int)]

    return make


def plv(k):
    def make(rng):
        truth = planted.random_sequence(rng, k, 620, 100)
        data = planted.locked_trials(rng, truth, 18, 50)
        data = data if k > 1 else rng.standard_normal(data.shape)
        return mt.plv(data, sfreq=1000, fmin=30, fmax=45, decim=2), truth[::2]

    return make


CASES = {
    "4 states, noise 2": sequence(lengths=(200, 37, 260, 123), noise=2),
    "6 states, noise 2": sequence(lengths=planted.PAPER_LENGTHS, noise=2),
    "6 states, noise 4": sequence(lengths=planted.PAPER_LENGTHS, noise=4),
    "2 states that recur, background 10, noise 2": sequence(2, noise=2, background=10),
    "12 sparse directed states, noise 2": sequence(
        12, noise=2, density=0.1, directed=True
    ),
    "4 states, smooth noise 1": sequence(4, noise=1, smooth=6),
    "4 states, smooth noise 2": sequence(4, noise=2, smooth=6),
    "PLV, 4 states": plv(4),
    "TPDC, 2 regimes in 300 s": tpdc(2, 3000),
    "TPDC, 4 regimes in 600 s": tpdc(4, 6000),
    "None: white noise": sequence(1),
    "None: smooth noise": sequence(1, smooth=30),
    "None: PLV of noise": plv(1),
    "None: TPDC of a constant network, 100 s": tpdc(1, 1000),
    "None: TPDC of a constant network, 400 s": tpdc(1, 4000),
}


def accuracy():
    print("| Case | Right number | Median ARI | Lowest ARI |\n|---|---|---|---|")
    for number, (name, make) in enumerate(CASES.items()):
        right, rand = 0, []
        for repeat in range(REPEATS):
            rng = np.random.default_rng([2015, number, repeat])
            con, truth = make(rng)
            states = mt.states.ConnectivityStates(n_init=50, rng=rng).fit(con)
            right += states.n_states_ == truth.max() + 1
            rand.append(adjusted_rand_score(truth, states.labels_))
        scores = f"{np.median(rand):.3f} | {min(rand):.3f}" if truth.any() else " | "
        print(f"| {name} | {right} of {REPEATS} | {scores} |", flush=True)


if __name__ == "__main__":
    mne.set_log_level("error")
    warnings.filterwarnings("ignore", "The data have no states")
    for part in sys.argv[1:] or ("speed", "accuracy"):
        {"speed": speed, "accuracy": accuracy}[part]()
