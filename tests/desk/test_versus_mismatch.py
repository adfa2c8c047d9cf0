import numpy as np
import pytest

from labkit.data.pattern import Pattern, total_db
from labkit.data.result import Figure, Result
from labkit.desk.versus import Tolerances, compare_step
from support.benches import example_antenna

MISMATCH_DB = -10 * np.log10(1 - 0.5**2)  # a VSWR of 3


@pytest.mark.parametrize("s11_known", [True, False])
def test_mismatch_is_no_error_of_a_spheres_pattern(s11_known):
    horn = example_antenna("horn")
    theta_deg, phi_deg = (a.ravel() for a in np.mgrid[0:181:3.0, 0:360:15.0])
    gain_dbi = total_db(*horn.mounted_field(theta_deg, phi_deg, horn.frequency))
    figures = {"realized_gain": Figure(gain_dbi.max() - MISMATCH_DB, 0.2, "dBi")}
    if s11_known:
        figures["gain"] = Figure(gain_dbi.max(), 0.2, "dBi")
    pattern = Pattern(theta_deg, phi_deg, gain_dbi - MISMATCH_DB, "dBi", horn.frequency)
    result = compare_step(Result(figures, data={"pattern": pattern}), horn, Tolerances(), None)
    assert result.verdict == "pass"
    assert result.figures["rms_difference"].value < 0.01
