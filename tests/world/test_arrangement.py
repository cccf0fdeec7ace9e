"""The arrangement stays close to the lines that it was made from."""

import numpy as np
import pytest
import shapely

from sidestep.world.geometry.arrangement import arrange

_TURNS, _ROUND = np.linspace(0, 31, 400), np.linspace(0, 2 * np.pi, 600)
_CURVES = {
    "spiral": (1 + _TURNS / 8) * np.exp(1j * _TURNS),
    "ellipse": 6 * np.cos(_ROUND) + 2j * np.sin(_ROUND),
}


@pytest.mark.parametrize("tolerance", [0.1, 0.25])
@pytest.mark.parametrize("curve", _CURVES)
def test_a_finely_drawn_curve_does_not_collapse_to_a_chord(curve, tolerance):
    line = shapely.linestrings(_CURVES[curve].real, _CURVES[curve].imag)
    plan = arrange(np.array([line]), np.ones(1), tolerance, 1e-9)
    arranged = shapely.multilinestrings(shapely.linestrings(plan.segments))
    assert shapely.hausdorff_distance(line, arranged, densify=0.25) < tolerance
