"""Every released call still gives the values that release 0.1.0 gave."""

import json

import numpy as np
import pytest
from stored.released_calls import CALLS, RESULTS, run

RELEASED = json.loads(RESULTS.read_text())
# BLAS builds round differently; a change of method moves a value far more than this.
TOLERANCE = 1e-6
RAISED = {
    # 0.1.0 left out the degrees of freedom that ensemble=True uses: too small.
    "stats.granger_test options": ("0/p", "0/corrected"),
    # 0.1.0 summed over the times that decim keeps: too small by the factor decim.
    "summarize vergotte": ("entropy",),
}


def test_every_call_has_a_released_result():
    assert list(CALLS) == list(RELEASED)


@pytest.mark.parametrize("name", RELEASED)
def test_the_result_is_as_released(name):
    result = run(name)
    for path, released in RELEASED[name].items():
        if isinstance(released, str):
            assert result[path] == released, path
            continue
        (layout, values), (released_layout, expected) = result[path], released
        assert layout == released_layout, f"the shape or count of NaN in {path}"
        if path.lstrip("/") in RAISED.get(name, ()):
            assert np.all(np.nan_to_num(values, nan=1) > np.nan_to_num(expected)), path
            continue
        scale = np.nanmax(np.abs(expected), initial=0)
        np.testing.assert_allclose(
            values, expected, rtol=TOLERANCE, atol=TOLERANCE * scale / 10, err_msg=path
        )
