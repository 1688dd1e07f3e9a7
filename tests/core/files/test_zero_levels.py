"""An exact 0 among weak levels in dB is not taken for a strong link."""

import pytest

from geebench import InputError, load

LIMITS = {"noise": 1e-13, "p_max": 1, "p_circuit": 1}
STRONGEST = {"serving": "strongest"}


def read(folder, text, **keywords):
    (folder / "a.csv").write_text(text)
    return load(folder / "a.csv", **LIMITS, **keywords)


@pytest.mark.parametrize(
    ("text", "keywords"),
    [
        ("-70,{0}\n-95,-80\n", {"db": True}),
        ("70.5,{0}\n95.5,80.5\n", {"loss": True}),
        ("user,a,b,c\nu,-70,{0},{0}\nv,{0},-80,{0}\nw,-99,{0},-75\n", {"db": True, **STRONGEST}),
        ("user,a,b\nu,-70,{0}\nv,-95,-80\n", {"reference_power": "15 dBm", **STRONGEST}),
        ("user,cell,gain_dB\nu,a,-70\nu,b,{0}\nv,a,-95\nv,b,-80\n", STRONGEST),
    ],
)
@pytest.mark.filterwarnings("ignore:.*exactly 0 dBm")
def test_a_zero_among_weak_levels_is_refused_and_the_cure_works(tmp_path, text, keywords):
    with pytest.raises(InputError, match=r"line \d.*--missing 0"):
        read(tmp_path, text.format("0.0"), **keywords)
    cured = read(tmp_path, text.format("0.0"), missing=0, **keywords)
    assert cured.alpha.tolist() == read(tmp_path, text.format("NaN"), sparse=True, **keywords).alpha.tolist()


@pytest.mark.parametrize(
    "text",
    [
        "0,-20\n-25,-3\n",
        "0,-60\n-70,-2\n",
        "0,-60\n-70,0\n",
        "rx,tx,gain\n0,0,0\n0,1,-60\n1,0,-70\n1,1,0\n",
    ],
)
def test_gains_that_are_truly_near_0_db_load(tmp_path, text):
    (tmp_path / "a.csv").write_text(text)
    assert load(tmp_path / "a.csv", db=True, noise=1, p_max=1, p_circuit=1).alpha[0, 0] == 1
