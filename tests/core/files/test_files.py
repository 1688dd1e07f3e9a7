import json
import pickle
import zipfile

import h5py
import hdf5storage
import numpy as np
import pytest
from oracles import ROOT, mixed_problem, random_problem
from scipy.io import loadmat, savemat

from geebench import InputError, load, save, scenarios, solve

DATA = ROOT / "tests" / "data"
H = np.array([[4, 0.2, 0.1], [0.3, 2, 0.5], [0.05, 0.6, 3]])
G = np.stack((H, 2 * H.T), axis=2)
LIMITS = {"noise": 0.1, "p_max": [1, 2, 3], "p_circuit": 0.5}
FIELDS = (
    "alpha",
    "beta",
    "noise",
    "p_max",
    "p_circuit",
    "xi",
    "mu",
    "r_min",
    "bandwidth",
    "weights",
    "objective",
    "p_cap",
    "group",
    "p_group",
)


def assert_holds(problem, gain):
    gain = np.atleast_3d(gain)
    np.testing.assert_allclose(problem.beta + np.eye(3)[:, :, None] * problem.alpha, gain)
    assert (problem.noise == 0.1).all()
    assert (problem.p_max.tolist(), problem.p_circuit.tolist()) == ([1, 2, 3], [0.5] * 3)


def assert_same(first, second, names=FIELDS):
    for name in names:
        np.testing.assert_array_equal(getattr(first, name), getattr(second, name), name)


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
@pytest.mark.parametrize("shape", [(1, 1), (1, 3), (3, 1), (3, 3), (4, 2)])
@pytest.mark.parametrize("count", [None, 1, 3])
def test_a_saved_problem_loads_back_whole(tmp_path, suffix, shape, count):
    dense = [random_problem(seed, *shape, rates=True) for seed in range(1, 1 + (count or 1))]
    shared = [scenarios.uplink(users=shape[0], subcarriers=shape[1], seed=seed) for seed in range(count or 1)]
    for problems in (dense, shared):
        save(tmp_path / f"p.{suffix}", problems if count else problems[0])
        loaded = load(tmp_path / f"p.{suffix}")
        for first, second in zip(problems, loaded if count else [loaded], strict=True):
            assert_same(first, second, (*FIELDS, "gain", "serving"))


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
@pytest.mark.parametrize("stacked", [False, True])
def test_the_settings_beyond_the_paper_load_back(tmp_path, suffix, stacked):
    for seed in range(16):
        problem = mixed_problem(seed, *[(4, 2), (3, 3), (4, 1), (2, 2)][seed % 4])
        save(tmp_path / f"p.{suffix}", [problem, problem] if stacked else problem)
        loaded = load(tmp_path / f"p.{suffix}")[1] if stacked else load(tmp_path / f"p.{suffix}")
        assert_same(problem, loaded, (*FIELDS[:-1], "gain", "serving", "downlink"))
        if problem.group is not None:
            assert np.array_equal(problem.p_group[problem.group], loaded.p_group[loaded.group])


@pytest.mark.parametrize("stacked", [False, True])
def test_a_solution_in_csv_loads_back_with_what_that_holds(tmp_path, stacked):
    solutions = [
        solve(scenarios.gaussian(users=3, r_min=[0, 0, 9])),
        solve(scenarios.gaussian(users=2, subcarriers=2), "global"),
    ]
    save(tmp_path / "s.csv", solutions if stacked else solutions[1])
    loaded = load(tmp_path / "s.csv")
    for first, second in zip(solutions, loaded, strict=True) if stacked else [(solutions[1], loaded)]:
        assert_same(first, second, ("power", "rates", "gee", "value", "status", "satisfied", "upper_bound"))


@pytest.mark.parametrize("suffix", ["npz", "mat", "h5", "json"])
@pytest.mark.parametrize("stacked", [False, True])
def test_a_saved_solution_loads_back_whole(tmp_path, suffix, stacked):
    problem = scenarios.uplink(users=3, subcarriers=1, objective="sum-rate")
    solutions = [solve(problem, name) for name in ("global", "alg3", "full-power")]
    solutions.append(solve(problem.replace(r_min=99)))
    for content in [solutions] if stacked else solutions:
        save(content, tmp_path / f"s.{suffix}")
        loaded = load(tmp_path / f"s.{suffix}")
        for first, second in zip(content, loaded, strict=True) if stacked else [(content, loaded)]:
            assert_same(first, second, first.__slots__)


def test_other_readers_find_a_solution_under_its_own_names(tmp_path):
    solution = solve(scenarios.uplink(users=3, subcarriers=2))
    for suffix in ("mat", "npz", "csv", "json"):
        save(tmp_path / f"s.{suffix}", solution)
    table = np.genfromtxt(tmp_path / "s.csv", delimiter=",", names=True)
    for power in (
        loadmat(tmp_path / "s.mat"),
        np.load(tmp_path / "s.npz"),
        json.loads((tmp_path / "s.json").read_text()),
    ):
        assert np.array_equal(power["power"], solution.power)
    assert np.array_equal(np.c_[table["power_0"], table["power_1"]], solution.power)


@pytest.mark.parametrize(
    ("name", "gain", "how"),
    [("matrix", H, {}), ("named", H, {}), ("hdf5", G, {}), ("struct", G, {}), ("sparse", H, {}),
     ("complex", H, {"amplitude": True})],
)  # fmt: skip
def test_files_written_by_octave_are_read(name, gain, how):
    assert_holds(load(DATA / f"octave_{name}.mat", **how), gain)


def test_a_matlab_stack_has_its_realisations_last():
    for problem, gain in zip(load(DATA / "octave_stack.mat"), (G, 3 * G), strict=True):
        assert_holds(problem, gain)


@pytest.mark.parametrize("gain", [H, G, np.stack((H, H.T, 2 * H), axis=2)])
def test_version_7_3_arrays_are_turned_back(tmp_path, gain):
    limits = {"noise": 0.1, "p_max": np.array([1.0, 2, 3]), "p_circuit": "500 mW"}
    for name, values in (("real", gain), ("complex", np.sqrt(gain) * 1j)):
        hdf5storage.savemat(str(tmp_path / f"{name}.mat"), {"H": values, **limits}, store_python_metadata=False)
        assert_holds(load(tmp_path / f"{name}.mat", amplitude=name == "complex"), gain)


def test_hdf5_settings_may_be_attributes_of_a_group(tmp_path):
    with h5py.File(tmp_path / "n.h5", "w") as file:
        for name, gain in (("first", H), ("second", G)):
            file[f"{name}/gain"] = gain
            file[name].attrs.update(LIMITS)
    assert_holds(load(tmp_path / "n.h5", variable="second"), G)
    with pytest.raises(InputError, match="--variable"):
        load(tmp_path / "n.h5")


def test_a_numpy_stack_has_its_realisations_first_and_may_vary_its_settings(tmp_path):
    np.savez(tmp_path / "s.npz", gain=[H, 2 * H], noise=0.1, p_max=[[1, 2, 3], [4, 5, 6]], p_circuit=[0.5, 0.7])
    first, second = load(tmp_path / "s.npz")
    assert_holds(first, H)
    assert (second.alpha[0, 0], second.p_max[0], second.p_circuit[0]) == (8, 4, 0.7)


def test_keywords_override_the_file_and_take_units(tmp_path):
    np.savez(tmp_path / "n.npz", H=10 * np.log10(H.T), noise=9, p_max=[1, 2, 3])
    assert_holds(load(tmp_path / "n.npz", db=True, transpose=True, noise="-10 dBW", p_circuit="500 mW"), H)


def test_matlab_receivers_count_from_one_unless_that_is_in_doubt(tmp_path):
    gain = np.random.default_rng(0).random((3, 4))
    savemat(tmp_path / "a.mat", {"gain": gain, "serving": [1, 4, 2], **LIMITS})
    savemat(tmp_path / "b.mat", {"gain": gain, "serving": [1, 3, 2], **LIMITS})
    assert load(tmp_path / "a.mat").serving.tolist() == [0, 3, 1]
    assert load(tmp_path / "b.mat", index_base=1).serving.tolist() == [0, 2, 1]
    with pytest.raises(InputError, match="--index-base"):
        load(tmp_path / "b.mat")


@pytest.mark.parametrize(
    ("variables", "hint"),
    [
        ({"H": H}, "no noise, p_max, p_circuit; give --noise, --p-max, --p-circuit"),
        ({"H": 10 * np.log10(H), **LIMITS}, "--db"),
        ({"H_dB": H, **LIMITS}, "--db"),
        ({"H": H * 1j, **LIMITS}, "--amplitude"),
        ({"H": H, "G": G, **LIMITS}, "--variable"),
        ({"H": np.ones((3, 3, 3, 3)), **LIMITS}, "--stack"),
        ({"H": np.ones((3, 5)), **LIMITS}, r"shape \(3, 5\)"),
        ({"H": H * np.nan, **LIMITS}, r"H\[0, 0\] is nan"),
        ({"H": H - np.diag(H.diagonal()), **LIMITS}, "zero diagonal"),
        ({"H": H, "bandwith": 5, **LIMITS}, "if it is bandwidth"),
        ({"alpha": H[:, :2], **LIMITS}, "no beta"),
        ({"H": H, **LIMITS, "p_max": [1, 2]}, r"p_max has shape \(2,\)"),
        ({"H": H, **LIMITS, "format_version": 99}, "upgrade"),
    ],
)
def test_a_doubtful_file_is_refused_with_its_cure(tmp_path, variables, hint):
    np.savez(tmp_path / "n.npz", **variables)
    with pytest.raises(InputError, match=hint):
        load(tmp_path / "n.npz")


def test_octaves_own_format_is_refused_with_the_command_to_use():
    with pytest.raises(InputError, match="save -v7"):
        load(DATA / "octave_text.mat")


class Trap:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return open, (str(self.path), "w")


def test_nothing_is_unpickled(tmp_path):
    trap = np.array([Trap(tmp_path / "sprung")], dtype=object)
    np.save(tmp_path / "a.npy", trap)
    np.savez(tmp_path / "b.npz", gain=trap)
    (tmp_path / "c.npy").write_bytes(pickle.dumps(trap))
    for name in ("a.npy", "b.npz", "c.npy"):
        with pytest.raises(InputError, match="pickle"):
            load(tmp_path / name, **LIMITS)
    assert not (tmp_path / "sprung").exists()


def test_a_small_file_that_declares_a_huge_array_is_refused(tmp_path):
    with (tmp_path / "a.npy").open("wb") as file:
        np.lib.format.write_array_header_1_0(file, {"descr": "<f8", "fortran_order": False, "shape": (10**6, 10**6)})
    with zipfile.ZipFile(tmp_path / "b.npz", "w") as archive:
        archive.write(tmp_path / "a.npy", "gain.npy")
    with h5py.File(tmp_path / "c.h5", "w") as file:
        file.create_dataset("gain", (10**6, 10**6), "f8", chunks=True)
    (tmp_path / "d.csv").write_text("receiver,transmitter,gain\n0,0,1\n999999,999999,1\n")
    for name in ("a.npy", "b.npz", "c.h5", "d.csv"):
        with pytest.raises(InputError, match="the limit is"):
            load(tmp_path / name, sparse=True, **LIMITS)


@pytest.mark.parametrize("suffix", ["npz", "npy", "mat", "h5", "json", "csv"])
def test_a_file_cut_short_is_an_input_error(tmp_path, suffix):
    path = tmp_path / f"p.{suffix}"
    save(path, scenarios.uplink())
    whole = path.read_bytes()
    for size in (0, 3, 60, len(whole) // 2):
        path.write_bytes(whole[:size])
        with pytest.raises(InputError, match=path.name):
            load(path)


def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, monkeypatch):
    def fill_the_disk(file, **arrays):
        file.write(b"half")
        raise OSError(28, "No space left on device")

    save(tmp_path / "p.npz", scenarios.uplink(seed=1))
    monkeypatch.setattr(np, "savez_compressed", fill_the_disk)
    with pytest.raises(InputError, match="No space"):
        save(tmp_path / "p.npz", scenarios.uplink(seed=2))
    assert [path.name for path in tmp_path.iterdir()] == ["p.npz"]
    assert_same(load(tmp_path / "p.npz"), scenarios.uplink(seed=1))
