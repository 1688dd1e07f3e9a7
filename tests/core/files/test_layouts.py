"""Files as other people's code leaves them: named axes, losses, workspaces, cells, links and workbooks."""

import re
import warnings
import zipfile

import h5py
import hdf5storage
import numpy as np
import openpyxl
import pytest
from scipy.io import savemat
from test_files import LIMITS, G, H, assert_holds

from geebench import InputError, load
from geebench.files.formats import workbook

STACK = np.stack((H, 2 * H.T))


def loaded(tmp_path, array, **how):
    np.save(tmp_path / "n.npy", array)
    return load(tmp_path / "n.npy", **LIMITS | how)


def assert_is_the_stack(problems):
    for problem, gain in zip(problems, STACK, strict=True):
        assert_holds(problem, gain)


@pytest.mark.parametrize(
    ("array", "axes"),
    [(STACK.reshape(2, 9), "drop (rx tx)"), (STACK.reshape(6, 3), "(drop rx) tx"), (STACK.T, "tx rx drop"),
     (STACK.reshape(1, 2, 3, 3, 1), "drop drop rx tx subcarrier"),
     (STACK.swapaxes(1, 2).reshape(2, 9), "drop (tx rx)")],
)  # fmt: skip
def test_axes_name_any_layout(tmp_path, array, axes):
    assert_is_the_stack(loaded(tmp_path, array, axes=axes))


def test_the_axis_user_means_one_receiver(tmp_path):
    table = np.arange(1.0, 13).reshape(3, 4)
    problem = loaded(tmp_path, table, axes="user subcarrier")
    assert (problem.alpha.tolist(), problem.beta[0, 2].tolist()) == (table.tolist(), table[2].tolist())
    assert [p.alpha[:, 0].tolist() for p in loaded(tmp_path, table.T, axes="drop user")] == table.T.tolist()


@pytest.mark.parametrize("shape", [(2, 9), (6, 3), (3, 5), (1, 2, 3, 3, 1), (4, 3, 5), (3,)])
def test_an_error_about_a_shape_suggests_axes_that_fit(tmp_path, shape):
    array, limits = np.random.default_rng(0).random(shape), {"p_max": 1}
    with pytest.raises(InputError, match="--axes") as refusal:
        loaded(tmp_path, array, **limits)
    for pattern in re.findall(r'--axes "([^"]+)"', str(refusal.value)):
        assert loaded(tmp_path, array, axes=pattern, **limits)


@pytest.mark.parametrize(
    ("axes", "hint"),
    [("drop rx", "needs rx and tx"), ("drops rx tx", "'drop'"), ("rx rx tx", "twice"),
     ("drop (rx tx", "expected names"),
     ("(drop rx tx)", "names 1 axes"), ("(rx tx) drop", "does not split"), ("rx tx", "2 receivers and 9")],
)  # fmt: skip
def test_axes_that_do_not_fit_are_explained(tmp_path, axes, hint):
    with pytest.raises(InputError, match=hint):
        loaded(tmp_path, STACK.reshape(2, 9), axes=axes)


def test_a_downlink_has_users_by_transmitters(tmp_path):
    problem = loaded(tmp_path, [[50, 0.1], [5, 0.1], [8, 20]], serving=[0, 0, 1], downlink=True)
    assert problem.beta[:, :, 0].tolist() == [[0, 50, 0.1], [5, 0, 0.1], [8, 8, 0]]
    with pytest.raises(InputError, match="--serving"):
        loaded(tmp_path, H, downlink=True)


@pytest.mark.parametrize(
    ("array", "how", "cure"),
    [(np.ones((3, 4)) / 2, {"serving": [0, 0, 0]}, "--axes"), (-10 * np.log10(H), {"db": True}, "--loss"),
     (100 - 10 * np.log10(H), {}, "--loss"), (100 - 10 * np.log10(H), {"db": True}, "--loss"),
     (H, {"noise": 4e-21}, "SNR of 21")],
)  # fmt: skip
def test_a_probable_mistake_gets_a_warning_with_its_cure(tmp_path, array, how, cure):
    with pytest.warns(UserWarning, match=cure):
        loaded(tmp_path, array, **how)


def test_what_is_read_rightly_gets_no_warning(tmp_path):
    with warnings.catch_warnings(action="error"):
        assert_holds(loaded(tmp_path, -10 * np.log10(H), loss=True), H)
        assert_holds(loaded(tmp_path, 10 * np.log10(H), db=True), H)


def test_take_picks_settings_from_a_workspace_and_every_other_variable_is_named(tmp_path, caplog):
    others = {f"a{i:02}": i for i in range(30)} | {
        "noise": 4e-21,
        "objective": 3.2,
        "weights": np.ones((8, 8)),
        "group": 2,
    }
    savemat(tmp_path / "w.mat", {"G": H, "Pc": 0.5, "sigma2": 0.1, "Pmax": [1, 2, 3]} | others)
    assert_holds(load(tmp_path / "w.mat", variable="G", take={"p_circuit": "Pc", "noise": "sigma2"}), H)
    assert set(re.findall(r"'(\w+)'", caplog.text)) == set(others)
    with pytest.raises(InputError, match="did you mean 'sigma2'"):
        load(tmp_path / "w.mat", variable="G", take=["noise=sigma"])


@pytest.mark.parametrize("first", [0, 1])
def test_rows_and_columns_are_matched_by_the_numbers_in_their_labels(tmp_path, first):
    rows = "".join(f"rx{k},{H[k, 2]},{H[k, 0]},{H[k, 1]}\n" for k in range(3))
    (tmp_path / "n.csv").write_text(f",tx{first + 2},tx{first},tx{first + 1}\n{rows}")
    assert_holds(load(tmp_path / "n.csv", **LIMITS), H)


@pytest.mark.parametrize(
    "write", [savemat, lambda path, data: hdf5storage.savemat(str(path), data, store_python_metadata=False)]
)
def test_a_cell_array_is_a_stack(tmp_path, write):
    cells = np.empty((1, 2), dtype=object)
    cells[0, :] = list(STACK)
    write(tmp_path / "c.mat", {"H": cells})
    assert_is_the_stack(load(tmp_path / "c.mat", **LIMITS))
    write(tmp_path / "d.mat", {"C": cells, "H": G})
    assert_holds(load(tmp_path / "d.mat", **LIMITS), G)


def test_a_matlab_string_is_skipped(tmp_path, caplog):
    def element(kind, data):
        return np.array([kind, len(data)], "<u4").tobytes() + data + bytes(-len(data) % 8)

    savemat(tmp_path / "handle.mat", {"x": np.array([[3707764736], [2], [1], [1], [1], [1]], dtype=np.uint32)})
    opaque = element(6, np.array([17, 0], "<u4").tobytes()) + b"".join(
        element(1, word) for word in (b"note", b"MCOS", b"string")
    )
    savemat(tmp_path / "s.mat", {"H": H})
    with (tmp_path / "s.mat").open("ab") as file:
        file.write(element(14, opaque + (tmp_path / "handle.mat").read_bytes()[128:]))
    hdf5storage.savemat(
        str(tmp_path / "t.mat"), {"H": H, "noise": np.ones((1, 6), np.uint32)}, store_python_metadata=False
    )
    with h5py.File(tmp_path / "t.mat", "a") as file:
        file["noise"].attrs.update(MATLAB_class=np.bytes_("string"), MATLAB_object_decode=3)
    for name in ("s.mat", "t.mat"):
        assert_holds(load(tmp_path / name, **LIMITS), H)
    assert "'note'" in caplog.text


def test_hdf5_records_and_links_are_read_but_no_other_file(tmp_path):
    with h5py.File(tmp_path / "r.h5", "w") as file:
        file["runs/7/h"] = np.rec.fromarrays([np.sqrt(H) * 0.6, np.sqrt(H) * 0.8], names="re,im")
        file["latest"], file["again"], file["runs/up"] = map(h5py.SoftLink, ("/runs/7", "latest/h", "/runs"))
        file["elsewhere"], file["hard"] = h5py.ExternalLink("other.h5", "/gain"), file["runs/7/h"]
    for variable in (None, "latest", "again", "hard", "runs/7/h"):
        assert_holds(load(tmp_path / "r.h5", variable=variable, amplitude=True, **LIMITS), H)
    with pytest.raises(InputError, match="elsewhere"):
        load(tmp_path / "r.h5", variable="elsewhere", **LIMITS)


def test_a_workbook_is_read_as_a_csv_is(tmp_path, monkeypatch):
    book = openpyxl.Workbook()
    book.active.append(["Read me first"])
    for title, gain in (("day", H), ("night", 2 * H.T)):
        sheet = book.create_sheet(title)
        for row in (["Gains"], [], *gain.tolist()):
            sheet.append(row)
        book.save(tmp_path / f"{title}.xlsx")
    assert_holds(load(tmp_path / "day.xlsx", **LIMITS), H)
    assert_holds(load(tmp_path / "night.xlsx", variable="night", **LIMITS), 2 * H.T)
    with pytest.raises(InputError, match="day, night"):
        load(tmp_path / "night.xlsx", **LIMITS)
    monkeypatch.setattr(workbook, "MOST_TEXT_BYTES", 10**6)
    with zipfile.ZipFile(tmp_path / "day.xlsx", "a", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("xl/worksheets/sheet9.xml", bytes(2 * 10**6))
    with pytest.raises(InputError, match="the limit"):
        load(tmp_path / "day.xlsx", **LIMITS)


@pytest.mark.parametrize("suffix", ["mat", "npz", "csv", "xlsx"])
def test_a_git_lfs_pointer_is_recognised(tmp_path, suffix):
    (tmp_path / f"p.{suffix}").write_text("version https://git-lfs.github.com/spec/v1\noid sha256:0\nsize 123\n")
    with pytest.raises(InputError, match="git lfs pull"):
        load(tmp_path / f"p.{suffix}")


def test_labels_are_matched_across_a_row_of_units_and_doubted_if_they_cannot_be(tmp_path):
    path = tmp_path / "a.csv"
    path.write_text(",tx1,tx0\n,-,-\nrx0,0.1,4\nrx1,5,0.2")
    assert load(path, noise=1, p_max=1, p_circuit=1).alpha.ravel().tolist() == [4, 5]
    path.write_text(",tx1,tx0\nnear,0.1,4\nfar,5,0.2")
    with pytest.warns(UserWarning, match="labels are out of order"):
        assert load(path, noise=1, p_max=1, p_circuit=1).alpha.ravel().tolist() == [0.1, 0.2]
