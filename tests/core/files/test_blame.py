"""Only a damaged file is called damaged."""

import sys

import pytest

from geebench import InputError, load, save, scenarios
from geebench.files import loading


@pytest.mark.parametrize(("suffix", "module"), [(".json", "chardet"), (".csv", "chardet"), (".mat", "scipy")])
def test_a_missing_module_is_reported_as_one(tmp_path, monkeypatch, suffix, module):
    save(path := tmp_path / f"a{suffix}", scenarios.gaussian(users=2))
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=module):
        load(path)


@pytest.mark.parametrize("kind", [TypeError, KeyError, ValueError, MemoryError])
def test_an_internal_error_keeps_its_type_and_names_the_file(tmp_path, monkeypatch, kind):
    def broken(*_):
        raise kind("a fault of ours")

    save(path := tmp_path / "a.npz", scenarios.gaussian(users=2))
    monkeypatch.setattr(loading, "problems_in", broken)
    with pytest.raises(kind, match=r"was reading .*a\.npz"):
        load(path)


@pytest.mark.parametrize("suffix", [".npz", ".mat", ".h5"])
def test_a_file_that_is_cut_short_is_still_called_so(tmp_path, suffix):
    save(path := tmp_path / f"a{suffix}", scenarios.gaussian(users=2))
    path.write_bytes(path.read_bytes()[:203])
    with pytest.raises(InputError, match="damaged or cut short"):
        load(path)


@pytest.mark.parametrize("name", ["noise", "serving", "format_version"])
def test_a_ragged_setting_is_the_files_fault(tmp_path, name):
    (tmp_path / "a.json").write_text(f'{{"gain": [[4, 1], [1, 2]], "{name}": [[1, 2], [3]]}}')
    with pytest.raises(InputError, match=f"{name} has rows of different lengths"):
        load(tmp_path / "a.json")
