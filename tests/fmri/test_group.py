from itertools import product

import nibabel as nib
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

from mne_tpdc.fmri import group_activation


def images(values):
    return [nib.Nifti1Image(volume, np.diag([3.0, 3, 3, 1])) for volume in values]


@pytest.fixture
def values():
    """Eight subjects share a cube whose strength rises, and one lone voxel."""
    values = np.random.default_rng(0).standard_normal((8, 7, 6, 5))
    values[:, :4, :3, :3] += np.linspace(1, 5, 4)[:, None, None]
    values[:, 6, 5, 4] += 9
    values[:, 6, 0, 0] -= 9
    return values


@pytest.mark.parametrize("alpha", [0.01, 0.05, 0.3])
def test_the_threshold_equals_a_plain_maximum_t_test(values, alpha):
    signs = np.array(list(product([1, -1], repeat=8)))
    t = stats.ttest_1samp(signs[:, :, None] * values.reshape(8, -1), 0, axis=1)[0]
    p = np.mean(t.max(axis=1)[:, None] >= t[0], axis=0).reshape(values.shape[1:])
    found = group_activation(images(values), alpha=alpha, cluster_size=1).get_fdata()
    assert_allclose(found, np.where(p <= alpha, values.mean(axis=0), 0))
    assert 1 < np.count_nonzero(found) < 37


def test_clusters_missing_voxels_and_random_signs(values):
    values[0, 3, 0, 0], values[1, 3, 1, 1] = np.nan, 0
    found = group_activation(images(values), n_permutations=199, rng=0)
    active = found.get_fdata() > 0
    assert active[3, 2, 2] and not (active[3, 0, 0] or active[3, 1, 1])
    assert not active[4:].any()
    assert_array_equal(found.affine, np.diag([3, 3, 3, 1]))


def test_the_plain_mean_and_refusals(values):
    clipped = images(values.clip(0))
    mean = group_activation(clipped, threshold=False).get_fdata()
    assert_allclose(mean, values.clip(0).mean(axis=0))
    with pytest.raises(ValueError, match="looks thresholded"):
        group_activation(clipped)
    with pytest.raises(ValueError, match="4 subjects.*0.0625"):
        group_activation(images(values[:4]))
    with pytest.raises(ValueError, match="Maps 0 and 8 have their voxels"):
        group_activation([*images(values), nib.Nifti1Image(values[0], np.eye(4))])
    with pytest.raises(ValueError, match="two or more subjects"):
        group_activation(clipped[0])
    with pytest.warns(RuntimeWarning, match="No cluster of 5"):
        assert not group_activation(images(values[:, 4:])).get_fdata().any()
