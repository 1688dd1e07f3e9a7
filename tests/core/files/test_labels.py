"""Labels are not data, and they mean what they say: in gains and in powers. What else a file holds does not matter."""

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pandas as pd
import pytest
from scipy import io

from geebench import Allocation, InputError, Solver, load, save, scenarios, solve
from geebench.benchmark.commands.export import export_drops
from geebench.files import saving
from geebench.files.powers import read_powers

LIMITS = {"noise": 0.1, "p_max": 1, "p_circuit": 0.2}
G = np.array([[4, 0.2, 0.1], [0.3, 5, 0.2], [0.1, 0.4, 3]])


def written(folder, text, name="a.csv"):
    (folder / name).write_text(text)
    return folder / name


@pytest.mark.parametrize("shape", [(3, 4), (2, 3), (3, 2), (3, 3), (5, 2)])
@pytest.mark.parametrize(("header", "index"), [(True, False), (False, True), (True, True)])
@pytest.mark.parametrize(("base", "suffix"), [(0, "csv"), (1, "csv"), (0, "xlsx")])
def test_numbered_rows_and_columns_are_labels_in_any_shape(tmp_path, caplog, shape, header, index, base, suffix):
    gains = np.random.default_rng(0).random(shape).round(3)
    table = pd.DataFrame(gains, range(base, base + shape[0]), range(base, base + shape[1]))
    (table.to_csv if suffix == "csv" else table.to_excel)(tmp_path / f"a.{suffix}", header=header, index=index)
    np.testing.assert_allclose(load(tmp_path / f"a.{suffix}", axes="user subcarrier", **LIMITS).alpha, gains)
    assert "taken as labels" in caplog.text


@pytest.mark.parametrize(
    ("text", "axes"),
    [
        ("tone a b\n33 9 1\n34 2 8\n35 3 7", "subcarrier user"),
        ("# tone a b\n33 9 1\n34 2 8\n35 3 7", "subcarrier user"),
        ("user_id,a,b,c\n7,1,8,7\n4,9,2,3", "user subcarrier"),
        ("user,33,34,35\n0,9,2,3\n1,1,8,7", "user subcarrier"),
        (",33,34,35\nA,9,2,3\nB,1,8,7", "user subcarrier"),
        ("sc2,sc0,sc1\n3,9,2\n7,1,8", "user subcarrier"),
        ("a,b,c\n0,9,2,3\n1,1,8,7", "user subcarrier"),
    ],
)
def test_a_heading_that_names_an_axis_makes_labels(tmp_path, text, axes):
    assert load(written(tmp_path, text), axes=axes, **LIMITS).alpha.tolist() == [[9, 2, 3], [1, 8, 7]]


def test_whole_gains_that_count_up_are_refused_until_they_have_names(tmp_path):
    with pytest.raises(InputError, match="may be labels or gains"):
        load(written(tmp_path, "1,2,3\n4,5,6"), axes="user subcarrier", **LIMITS)
    assert load(written(tmp_path, "a,b,c\n1,2,3\n2,5,6"), axes="user subcarrier", **LIMITS).alpha.sum() == 19


def test_a_pattern_must_not_contradict_the_labels(tmp_path):
    with pytest.raises(InputError, match="the rows are subcarriers"):
        load(written(tmp_path, "tone a b\n33 9 1\n34 2 8\n35 3 7"), axes="user subcarrier", **LIMITS)


def test_a_unit_in_a_name_counts_and_a_scalar_gain_does_not(tmp_path):
    io.savemat(tmp_path / "a.mat", {"H": G, "Gain": 2, "Pmax_dBm": 20, "noise_dBW": -10, "bw_MHz": 2})
    problem = load(tmp_path / "a.mat", p_circuit=1, take={"bandwidth": "bw_MHz"})
    assert (problem.users, problem.bandwidth) == (3, 2e6)
    assert (problem.p_max[0], problem.noise[0, 0]) == pytest.approx((0.1, 0.1))
    io.savemat(tmp_path / "a.mat", {"H": G, "Pmax_dBm": 20, "Pmax": 0.1})
    assert load(tmp_path / "a.mat", p_circuit=1, noise=1).p_max[0] == 0.1


def test_axes_of_length_one_are_named_where_guesses_would_differ(tmp_path):
    np.save(tmp_path / "a.npy", G.reshape(1, 1, 1, 3, 1, 1, 3))
    problem = load(tmp_path / "a.npy", axes="drop rx 1 tx 1 1 subcarrier", serving=[0, 0, 0], **LIMITS)[0]
    assert problem.alpha.tolist() == G.tolist()
    np.save(tmp_path / "a.npy", G.reshape(1, 3, 3, 1))
    with pytest.raises(InputError, match="in several ways"):
        load(tmp_path / "a.npy", axes="drop user subcarrier", **LIMITS)


def test_users_by_antennas_need_beamforming_first(tmp_path):
    np.save(tmp_path / "a.npy", np.ones((3, 8)) * 1j)
    with pytest.raises(InputError, match=r"after beamforming.*--axes"):
        load(tmp_path / "a.npy", amplitude=True, **LIMITS)


@pytest.mark.parametrize("names", [("H_r", "H_i"), ("Hre", "Him"), ("real_H", "imag_H"), ("H/real", "H/imag")])
def test_real_and_imaginary_parts_are_joined(tmp_path, names):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        file[names[0]], file[names[1]] = 0.6 * G**0.5, 0.8 * G**0.5
    np.testing.assert_allclose(load(tmp_path / "a.h5", amplitude=True, **LIMITS).alpha[:, 0], G.diagonal())


def test_nan_is_no_path_only_when_sparse(tmp_path):
    np.save(tmp_path / "a.npy", np.where(G > 0.1, -10 * np.log10(G), np.nan))
    np.testing.assert_allclose(load(tmp_path / "a.npy", loss=True, sparse=True, **LIMITS).beta[0, :, 0], [0, 0.2, 0])
    with pytest.raises(InputError, match="--sparse"):
        load(tmp_path / "a.npy", loss=True, **LIMITS)


def test_losses_that_look_linear_are_named_as_such(tmp_path):
    np.save(tmp_path / "a.npy", 1e10 / G)
    with pytest.raises(InputError, match="look linear"):
        load(tmp_path / "a.npy", loss=True, **LIMITS)
    with pytest.warns(UserWarning) as heard:
        load(tmp_path / "a.npy", loss=True, serving=[0, 1, 2], **LIMITS)
    assert [("look linear" in str(w.message), "direct gain is 0" in str(w.message)) for w in heard] == [(1, 0), (0, 1)]


def test_what_cannot_be_read_matters_only_if_it_is_needed(tmp_path):
    np.savez(tmp_path / "a.npz", H=G, config={"seed": 1})
    hdf5storage.savemat(str(tmp_path / "a.mat"), {"H": G})
    with h5py.File(tmp_path / "a.mat", "a") as file:
        file.create_group("S").attrs["MATLAB_sparse"] = 3
        file["S/data"], file["S/ir"], file["S/jc"] = [1.0], [0], [0, 1, 1, 1]
    assert [load(tmp_path / name, **LIMITS).users for name in ("a.npz", "a.mat")] == [3, 3]
    for name, variable, cause in (("a.npz", "config", "pickled"), ("a.mat", "S", "sparse")):
        with pytest.raises(InputError, match=cause):
            load(tmp_path / name, variable=variable, **LIMITS)


def test_a_missing_compression_filter_is_named(tmp_path):
    with h5py.File(tmp_path / "a.h5", "w") as file:
        packed = file.create_dataset("H", (3, 3), float, compression=32015, allow_unknown_filter=True, chunks=(3, 3))
        packed.id.write_direct_chunk((0, 0), b"packed")
    with pytest.raises(InputError, match="Zstandard"):
        load(tmp_path / "a.h5", **LIMITS)


def test_a_formula_with_no_stored_value_is_refused(tmp_path):
    book = openpyxl.Workbook()
    for row in ([9.5, 1.5], [2.5, 8.5], ["=A1*2", "=B1*2"]):
        book.active.append(row)
    book.save(tmp_path / "a.xlsx")
    with pytest.raises(InputError, match=r"A3 .* formula but no stored value"):
        load(tmp_path / "a.xlsx", axes="user subcarrier", **LIMITS)


@pytest.mark.parametrize(
    "text",
    [
        "power (mW)\n800\n200\n500",
        f"P [dBm]\n{10 * np.log10(800)}\n{10 * np.log10(200)}\n{10 * np.log10(500)}",
        "user2,user0,user1\n0.5,0.8,0.2",
        "user,power\n2,0.5\n0,0.8\n1,0.2",
        "power_mW,rate,user\n500,9,3\n800,9,1\n200,9,2",
        "UE3,0.5\nUE1,0.8\nUE2,0.2",
        "0\n0.8\n0.2\n0.5",
        ",0\n0,0.8\n1,0.2\n2,0.5",
        "Powers in mW\n800,200,500",
    ],
)
def test_powers_follow_their_labels_and_units(tmp_path, text):
    (power,) = read_powers(written(tmp_path, text), [scenarios.gaussian(users=3)], None, None)
    np.testing.assert_allclose(power[:, 0], [0.8, 0.2, 0.5])


@pytest.mark.parametrize(
    "text",
    [
        "user,rate,power_mW,note\n2,5,500,a\n0,4,800,b\n1,3,200,c",
        "epoch,user3,user1,user2,gee\n7,0.5,0.8,0.2,31.5",
        "P1,P10,P2,rate\n0.8,0.5,0.2,4",
    ],
)
def test_other_columns_beside_the_powers_are_left_out_and_named(tmp_path, caplog, text):
    (power,) = read_powers(written(tmp_path, text), [scenarios.gaussian(users=3)], None, None)
    np.testing.assert_allclose(power[:, 0], [0.8, 0.2, 0.5])
    assert "not used from the file" in caplog.text


def test_one_power_in_two_units_is_not_two_subcarriers(tmp_path):
    path = written(tmp_path, "user,power_mW,power_dBm\n0,10,10\n1,100,20")
    with pytest.raises(InputError, match="power_mW, power_dBm"):
        read_powers(path, [scenarios.gaussian(users=2, subcarriers=2)], None, None)


def test_powers_may_be_a_long_table_transposed_or_named_with_their_unit(tmp_path):
    problems, power = [scenarios.gaussian(users=2, subcarriers=2)] * 2, np.arange(8.0).reshape(2, 2, 2)
    rows = [f"{n},{k},{r},{power[r, k, n]}" for r, k, n in np.random.default_rng(0).permutation([*np.ndindex(2, 2, 2)])]
    long = written(tmp_path, "\n".join(["subcarrier,user,drop,power", *rows]))
    np.savez(tmp_path / "a.npz", P_mW=1e3 * power, other=np.ones((2, 2)))
    for path in (long, tmp_path / "a.npz"):
        np.testing.assert_allclose(read_powers(path, problems, None, "first"), power)
    across = written(tmp_path, "user0,user1\n0.5,2\n1,3")
    assert read_powers(across, problems[:1], None, None)[0].tolist() == [[0.5, 1], [2, 3]]
    assert read_powers(written(tmp_path, "0,1\n1,0"), problems[:1], None, None)[0].tolist() == [[0, 1], [1, 0]]
    with pytest.raises(InputError, match="one for each"):
        read_powers(written(tmp_path, "user,subcarrier,power\n0,0,1\n1,1,1"), problems[:1], None, None)


class Sloppy(Solver):
    def allocate(self, problem):
        return Allocation(np.full(problem.shape, 0.25), iterations=None, message="a\0b")


@pytest.mark.parametrize("suffix", saving.SOLUTION_SUFFIXES)
@pytest.mark.parametrize("count", [0, 2])
def test_any_solution_that_is_saved_can_be_loaded_and_scored(tmp_path, suffix, count):
    problem = scenarios.gaussian(users=3, subcarriers=2)
    save(path := tmp_path / f"a{suffix}", [solve(problem, Sloppy)] * count or solve(problem, Sloppy))
    assert np.shape(powers := read_powers(path, [problem] * max(count, 1), None, None)) == (max(count, 1), 3, 2)
    assert (np.array(powers) == 0.25).all()


def test_nothing_is_written_that_is_too_large_to_read(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="could not be read back"):  # drawing one would take 8 TB
        export_drops("gaussian", tmp_path / "a.npz", 1, 0, ["users=1000000"])
    monkeypatch.setattr(saving, "MOST_TEXT_BYTES", 4000)
    with pytest.raises(InputError, match="bytes of text"):
        export_drops("gaussian", tmp_path / "a.csv", 2, 0, [])
    assert not list(tmp_path.iterdir())


def test_a_unit_counts_in_full_width_brackets(tmp_path):
    (tmp_path / "p.csv").write_text("user,power \uff08mW\uff09\n0,1.5\n1,0.25\n", encoding="utf-8")
    (power,) = read_powers(tmp_path / "p.csv", [scenarios.gaussian(users=2)], None, None)
    np.testing.assert_allclose(power[:, 0], [1.5e-3, 0.25e-3])


@pytest.mark.parametrize("text", ["user\n0\n1\n2\n", "user,power (mW)\n0,\n1,\n2,\n"])
def test_the_users_numbers_are_never_their_powers(tmp_path, text):
    (tmp_path / "p.csv").write_text(text)
    with pytest.raises(InputError, match="a label"):
        read_powers(tmp_path / "p.csv", [scenarios.gaussian(users=3)], None, None)
