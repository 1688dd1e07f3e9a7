"""A keyword of `load` takes the text that its flag takes."""

import numpy as np
import pytest

from geebench import InputError
from geebench.benchmark.commands.flags import parse_setting
from geebench.files.reading import reading


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("reference_power", "18, 3, 12 dBm"),
        ("reference_power", "[1 W, 3, 12 dBm]"),
        ("p_max", "1, 2, 1"),
        ("noise", "-174, -170 dBm/Hz"),
        ("r_min", "1/2, 1/4"),
        ("sinr_min", "3, 6 dB"),
        ("p_levels", "-10:5:0, 7 dBm"),
        ("serving", "0,0,1"),
    ],
)
def test_a_keyword_means_what_its_flag_means(name, text):
    np.testing.assert_equal(
        vars(reading(**{name: text})) | {"sinr_min": None},
        vars(reading(**{name: parse_setting(name, text)})) | {"sinr_min": None},
    )


def test_a_decimal_comma_is_not_a_list():
    with pytest.raises(InputError, match="decimal comma"):
        reading(reference_power="18,5 dBm")
