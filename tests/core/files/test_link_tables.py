"""Networks as engineers keep them: tables of users and cells, received powers, SINR targets and NOMA."""

import csv
import json

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from harness import geebench

from geebench import InputError, Problem, load, save, scenarios, score, solve

LIMITS = {"noise": 1.0, "p_max": 1.0, "p_circuit": 1.0}
ROWS = [("UE10", "north", 4.0), ("UE2", "south", 8.0), ("UE2", "north", 0.5), ("UE10", "east", 0.25)]
CLEAN = "user,cell,gain\n" + "".join(f"{user},{cell},{gain}\n" for user, cell, gain in ROWS)
TRACE = (
    "Time(sec)\tCellId\tBwpId\tIMSI\tpathLoss(dB)\n"
    + "".join(f"{t}\t{j}\t0\t{k}\t{-90 - 10 * (j != k) - t}\n" for t in (0, 0.5) for j in (1, 2) for k in (1, 2))
    + "0\t3\t0\t1\t-130\n"
)


def loaded(folder, text, name="links.csv", encoding="utf-8", **keywords):
    (folder / name).write_text(text, encoding=encoding)
    return load(folder / name, **LIMITS | keywords)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (CLEAN, "utf-8"),
        (CLEAN.upper().replace(",", ";").replace(".", ","), "utf-8-sig"),
        ("A drive test\n\n" + CLEAN.replace(",", "\t").replace("\n", "\r\n\r\n"), "utf-16"),
        ("# " + CLEAN.replace(",", "  "), "utf-8"),
        (CLEAN + ",,\n", "utf-8"),
    ],
)
def test_a_table_gives_one_sparse_problem_however_it_was_saved(tmp_path, text, encoding):
    problem = loaded(tmp_path, text, encoding=encoding, serving="strongest")
    assert problem.neighbours is not None
    assert problem.alpha.ravel().tolist() == [8, 4]  # UE2 comes first
    assert problem.beta[:, :, 0].tolist() == [[0, 0], [0.5, 0]]


def test_a_data_frame_and_a_sparse_matrix_are_read_without_their_zeros():
    frame = pd.DataFrame(ROWS, columns=["user", "cell", "gain"])
    assert load(frame, serving=["north", "east"], **LIMITS).alpha.ravel().tolist() == [0.5, 0.25]
    K = 100_000
    pairs = load({"gain": scipy.sparse.diags([np.full(K, 3.0), np.full(K - 1, 0.5)], [0, 1])}, **LIMITS)
    assert score(pairs, np.ones(pairs.shape)).rates[[0, -1]].tolist() == pytest.approx([np.log2(3), 2])


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (CLEAN + "UE2,north,1\n", "more than one row for user UE2, cell north"),
        (CLEAN + "UE3,north,\n", "user UE3 has no gain to any cell"),
        (CLEAN + "UE3,north,weak\n", "line 6, 'gain' is 'weak'"),
        (CLEAN.replace("gain", "level"), "--take gain=NAME"),
        (CLEAN.replace("gain", "gain (dBm)"), "--reference-power"),
    ],
)
def test_a_faulty_table_is_refused_with_its_cause(tmp_path, text, cause):
    with pytest.raises(InputError, match=cause):
        loaded(tmp_path, text, serving="strongest")


def test_a_trace_goes_to_powers_under_its_own_labels(tmp_path):
    (tmp_path / "trace.txt").write_text(TRACE.replace("\t0\t2\t", "\t0\t77\t"))
    columns = ["user=IMSI", "cell=CellId", "realisation=Time(sec)", "gain=pathLoss(dB)"]
    flags = [*(f"--take={column}" for column in columns), "--db", "--serving=strongest", "--noise=1e-13", "--p-max=1"]
    finished = geebench("solve", "trace.txt", *flags, "--objective=max-min", "--json", "--out=p.csv", cwd=tmp_path)
    first = json.loads(finished.stdout)[0]
    assert (first["user"], first["cell"]) == (["1", "77"], ["1", "2"])
    assert first["value"] == pytest.approx(np.log2(1 + 1e-9 / (1e-10 + 1e-13)), rel=1e-6)
    assert [row["user"] for row in csv.DictReader((tmp_path / "p.csv").open())] == ["1", "77"] * 2
    assert load(tmp_path / "p.csv")[0].iterations == first["iterations"]


def test_a_square_trace_is_no_matrix_of_gains(tmp_path):
    with pytest.raises(InputError, match=r"CellId, BwpId, IMSI.*--take user=NAME"):
        loaded(tmp_path, "\n".join(TRACE.splitlines()[:6]), "trace.txt", db=True)


def test_received_powers_need_the_power_that_was_sent(tmp_path):
    text = ",cell1 (dBm),cell2 (dBm)\nue1,-85,-105\nue2,-95,-75\n"
    problem = loaded(tmp_path, text, reference_power="15 dBm", downlink=True, serving="strongest", noise=1e-13)
    np.testing.assert_allclose(problem.alpha.ravel(), [1e-10, 1e-9])
    with pytest.raises(InputError, match="--reference-power"):
        loaded(tmp_path, text, db=True)


def test_a_minimum_sinr_is_stored_as_its_rate():
    assert load({"gain": np.eye(2)}, sinr_min="10 dB", **LIMITS).r_min.tolist() == pytest.approx([np.log2(11)] * 2)


def test_an_uplink_with_cancellation_reaches_the_sum_capacity():
    gain = np.array([[3.0], [0.5], [3.0], [9.0]])
    problem = load({"gain": gain}, axes="user subcarrier", sic=True, objective="sum-rate", **LIMITS)
    assert solve(problem).value == pytest.approx(np.log2(1 + gain.sum()))


def test_with_cancellation_a_downlinks_strong_user_hears_no_one():
    cell = Problem.from_transmitters(gain=[[[1.0]], [[6.0]]], serving=[0, 0], noise=1, p_group=2, p_circuit=1)
    assert score(cell.with_sic(), [[1.0], [0.5]]).rates.tolist() == pytest.approx(np.log2([1 + 1 / 1.5, 4]))


@pytest.mark.parametrize(("name", "bad"), [("weights", np.nan), ("weights", -1.0), ("gain", -1.0)])
def test_one_bad_drop_of_a_stack_is_named(name, bad):
    arrays = {"gain": np.ones((5, 3, 3)), "weights": np.ones((5, 3))}
    arrays[name][2].flat[1] = bad
    with pytest.raises(InputError, match="realisation 2"):
        load(arrays, **LIMITS)


def test_a_drop_of_zeros_is_named():
    with pytest.warns(UserWarning, match="realisation 1 is 0"):
        load({"gain": np.ones((4, 3, 3)) * np.array([1, 0, 1, 1])[:, None, None]}, **LIMITS)


def test_what_loadmat_and_h5py_hold_is_read_as_the_file_is(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"gain": np.ones((3, 2, 2)), "serving": [1, 2, 2]})
    assert load(scipy.io.loadmat(tmp_path / "a.mat"), **LIMITS).serving.tolist() == [0, 1, 1]
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file["gain"], file.attrs["r_min"] = np.eye(2), 0.5
        assert load(file, **LIMITS).r_min.tolist() == [0.5, 0.5]


def test_our_stack_is_read_after_matlab_has_dropped_its_last_axis(tmp_path):
    problems = [scenarios.uplink(users=3, subcarriers=1, seed=seed) for seed in range(2)]
    for items, field in ((problems, "alpha"), ([solve(problem) for problem in problems], "power")):
        save(tmp_path / "a.mat", items)
        arrays = {name: value for name, value in scipy.io.loadmat(tmp_path / "a.mat").items() if name[0] != "_"}
        scipy.io.savemat(tmp_path / "a.mat", {name: a[..., 0] if a.ndim > 2 else a for name, a in arrays.items()})
        np.testing.assert_array_equal(getattr(load(tmp_path / "a.mat")[1], field), getattr(items[1], field))


def test_a_transmitter_that_nobody_hears_keeps_its_budget_in_a_table(tmp_path):
    links = {"gain": [[[1.0]], [[2.0]]], "serving": [0, 2], "neighbours": [[0], [2]], "noise": 1, "p_circuit": 1}
    save(tmp_path / "a.csv", Problem.from_transmitters(**links, p_group=[1, 5, 2, 7]))
    assert load(tmp_path / "a.csv").p_group.tolist() == [1, 5, 2, 7]


def test_serving_beside_a_sparse_table_counts_as_the_table_does():
    K = 20_000  # too many to write out
    users = np.repeat(np.arange(K), 2)
    table = {"transmitter": users, "receiver": (users + 1) * np.tile([1, 0], K), "gain": np.tile([1.0, 0.1], K)}
    assert load(table, serving=np.arange(1, K + 1), sparse=True, **LIMITS).serving[:2].tolist() == [1, 2]
