"""A radio's limits in files."""

import json
import pickle

import numpy as np
import pytest

from geebench import InputError, load, save, scenarios

SUFFIXES = ["npz", "npy", "mat", "h5", "json", "csv"]
LIMITS = {"sinr_cap": [1, 2, 3, 4, 5, 6], "p_levels": "-40:1:10 dBm", "exclusive": True}
TABLE = "user,cell,serving,gain,{}\nA,n,n,4,{}\nA,s,n,1,{}\nB,n,n,2,{}\nB,s,n,1,{}\n"
BUDGETS = {"noise": 1, "p_max": 1, "p_circuit": 1}


def table(folder, heading, *cells):
    (folder / "table.csv").write_text(TABLE.format(heading, *cells, *[""] * (4 - len(cells))))
    return load(folder / "table.csv", **BUDGETS)


@pytest.mark.parametrize("suffix", SUFFIXES)
@pytest.mark.parametrize("draw", [scenarios.uplink, scenarios.city, scenarios.downlink])
@pytest.mark.filterwarnings("ignore::geebench.errors.InputWarning")
def test_a_problem_and_a_stack_come_back_as_they_were_saved(draw, suffix, tmp_path):
    one = draw(users=6, **LIMITS)
    one = one.replace(gain=one.gain[:, :2], serving=one.serving % 2, p_group=None, p_max=1) if one.downlink else one
    if one.neighbours is not None:  # A table does not keep the order of a user's cells.
        order = np.argsort(one.neighbours, axis=1)
        one = one.replace(neighbours=np.sort(one.neighbours), gain=np.take_along_axis(one.gain, order[..., None], 1))
    plain = one.replace(p_levels=None)
    stacks = [
        [one, one.replace(p_levels=one.p_levels / 2)],
        [one.replace(p_levels=level) for level in (1e-3, 2e-3, 3e-3)],
        [plain.replace(sinr_cap=cap) for cap in (1, 2, 3)],
    ]
    for item in (one, one.replace(p_levels=1e-3, exclusive=False), *stacks):
        save(tmp_path / f"p.{suffix}", item)
        assert pickle.dumps(load(tmp_path / f"p.{suffix}")) == pickle.dumps(item)


@pytest.mark.parametrize("name", LIMITS)
def test_only_a_problem_with_a_limit_is_stored_as_version_5(name, tmp_path):
    save(tmp_path / "p.json", [scenarios.uplink(users=6, **{name: LIMITS[name]})])
    assert json.loads((tmp_path / "p.json").read_text())[0]["format_version"] == 5
    save(tmp_path / "p.json", scenarios.uplink(users=6))
    assert name not in json.loads((tmp_path / "p.json").read_text())


def test_a_list_that_would_lose_its_cells_is_not_saved(tmp_path):
    mixed = [draw(users=14, exclusive=True) for draw in (scenarios.uplink, scenarios.downlink)]
    with pytest.raises(InputError, match="JSON"):
        save(tmp_path / "p.npz", mixed)


@pytest.mark.parametrize(
    ("heading", "cells"),
    [
        ("p_levels", ["0.001", "0.01", "0.1"]),
        ("p_levels (dBm)", ["0", "10", "", "20"]),
        ("P_levels_mW", ["1 10 100"] * 4),
        ("p_levels", ['"1, 10, 100 mW"']),
        ("p_levels", ["", "0:10:20 dBm"]),
    ],
)
def test_a_column_of_levels_is_one_list(heading, cells, tmp_path):
    assert table(tmp_path, heading, *cells).p_levels == pytest.approx([1e-3, 1e-2, 0.1])


@pytest.mark.parametrize(
    ("cell", "is_on"), [("TRUE", True), ("1", True), ("yes", True), ("False", False), ("0", False)]
)
def test_a_column_says_whether_the_network_is_exclusive(cell, is_on, tmp_path):
    assert table(tmp_path, "exclusive", cell).exclusive == is_on


@pytest.mark.parametrize("cells", [["1", "0"], ["perhaps"], []])
def test_a_column_that_does_not_settle_it_is_refused(cells, tmp_path):
    with pytest.raises(InputError, match="exclusive"):
        table(tmp_path, "exclusive", *cells)


def test_a_cap_may_be_in_db(tmp_path):
    assert table(tmp_path, "sinr_cap (dB)", "10", "", "20").sinr_cap == pytest.approx([10, 100])


@pytest.mark.parametrize("levels", [{"p_levels_dBm": [[0], [10]]}, {"p_levels": "0:10:10 dBm"}])
def test_a_vector_of_levels_is_one_list_even_if_the_stack_is_as_long(levels):
    stack = load({"gain": np.ones((2, 3, 3)), **levels}, stack="first", **BUDGETS)
    assert stack[1].p_levels == pytest.approx([1e-3, 1e-2])
