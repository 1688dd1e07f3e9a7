"""Radio maps, fingerprint sets and simulators' traces: every row and column is used, named or refused."""

import json
import re
import shlex

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from typer.testing import CliRunner

from geebench import InputError, Problem, load
from geebench.benchmark.cli import app

pytestmark = pytest.mark.filterwarnings("ignore:.*serve no one")

RSRP = np.array([[-77.5, -89.3, -88.5], [-84.0, -71.6, -93.1], [-90.0, -80.6, -65.5], [-78.8, -83.7, -85.5]])
LIMITS = {"noise": 1e-13, "p_max": 0.2, "p_circuit": 1}
STRONGEST = {"serving": "strongest"}
MAP = {"serving": "strongest", "reference_power": "15 dBm"}
TRACE = {"serving": "strongest", "db": True, "take": {"user": "IMSI", "gain": "pathLoss(dB)"}}
TRACE_HEADINGS = "Time(sec)\tCellId\tBwpId\tIMSI\tpathLoss(dB)\n"


def wide(headings="rssi_a,rssi_b,rssi_c", row="{levels}", levels=RSRP):
    rows = [row.format(k=k + 1, levels=",".join(map(str, own))) for k, own in enumerate(levels)]
    return "\n".join([headings, *rows, ""])


def long(headings="user,cell,gain_dB\n", row="{user},{cell},{level}\n", users="1234", cells="123", levels=RSRP):
    rows = [row.format(user=users[k], cell=cells[j], level=level) for (k, j), level in np.ndenumerate(levels)]
    return headings + "".join(rows)


def trace(row="0\t{cell}\t0\t{user}\t{level}\n", **how):
    return long(TRACE_HEADINGS, row, **how)


def without(*links):
    levels = RSRP.copy()
    for link in links:
        levels[link] = -np.inf
    return levels


@pytest.fixture
def read(tmp_path):
    def read(text, encoding="utf-8", **keywords):
        (tmp_path / "a.csv").write_text(text, encoding=encoding)
        return load(tmp_path / "a.csv", **LIMITS | keywords)

    return read


def assert_has_gains(problem, decibels):
    gain = 10 ** (decibels / 10)
    expected = Problem.from_receivers(gain=gain[:, :, None], serving=gain.argmax(axis=1), **LIMITS)
    np.testing.assert_allclose(problem.alpha, expected.alpha)
    np.testing.assert_allclose(problem.beta, expected.beta)


@pytest.mark.parametrize(
    ("text", "how", "refusal", "cure", "decibels"),
    [
        (wide("ue,a,b,c", "u{k},{levels}").replace("-88.5", ""), MAP, r"line 2 \(user u1, cell c\).*--sparse",
         {"sparse": True}, without((0, 2)) - 15),
        (wide().replace("-77.5", ""), MAP, "line 2.*--sparse", {"sparse": True}, without((0, 0)) - 15),
        (wide().replace("-88.5", "100"), MAP, "line 2.*--missing 100", {"missing": 100}, without((0, 2)) - 15),
        (long().replace("-88.5", "100"), STRONGEST, "line 4.*--missing 100", {"missing": 100}, without((0, 2))),
        (wide("x,y,101,102,103", "0.{k},0.5,{levels}"), MAP, r"'x', 'y'.*--take 'gain=10\*'", {"take": "gain=10*"},
         RSRP - 15),
        (wide("x_km,y_km,rssi_a,rssi_b,rssi_c", "0.{k},0.5,{levels}"), MAP, r"'x_km'.*--take 'gain=rssi_\*'",
         {"take": "gain=rssi_*"}, RSRP - 15),
        (wide("east,mid,west,spot", "{levels},0.{k}"), MAP, "'spot'.*--take 'gain=east,mid,west'",
         {"take": "gain=east,mid,west"}, RSRP - 15),
        (wide("macro1,macro2,pico1"), MAP, r"'pico1'.*--take 'gain=\*'", {"take": "gain=*"}, RSRP - 15),
        (trace(levels=RSRP - 3) + trace("1.0{user}\t{cell}\t0\t{user}\t{level}\n"), TRACE,
         "user 1, cell 1, and line 2 differs from line 15.*--repeats", {"repeats": "last"}, RSRP),
        (TRACE_HEADINGS + "0\t1\t0\t1\t-90\n0\t2\t0\t2\t-80\n", TRACE, "no cell hears another.*--sparse",
         {"sparse": True}, np.array([[-90, -np.inf], [-np.inf, -80]])),
        (long("user,cell,gain,gain_dB\n", "{user},{cell},1,{level}\n"), STRONGEST, "both gain and gain_dB",
         {"take": "gain=gain_dB"}, RSRP),
        (trace(levels=-RSRP), TRACE, "more is received than was sent.*--loss", {"db": False, "loss": True}, RSRP),
        (wide("GPS Lon,a,b,c", "-73.{k},{levels}"), MAP, "'GPS Lon'.*'gain=a,b,c'", {"take": "gain=a,b,c"}, RSRP - 15),
        (wide("a,b,c,BestServer", "{levels},-6{k}"), MAP, "'BestServer'", {"take": "gain=a,b,c"}, RSRP - 15),
        (wide("c1_rsrp,c2_rsrp,c3_rsrp,c1_rsrq", "{levels},-17"), MAP, "'c1_rsrq'", {"take": "gain=*p"}, RSRP - 15),
        (wide("a,b,c").replace("-88.5", "-"), MAP, "line 2.*--sparse", {"sparse": True}, without((0, 2)) - 15),
        (wide("ue,1,2,3", "u{k},{levels}"), {"db": True, "serving": [1, 2, 2, 1]}, "--index-base 1",
         {"serving": [1, 2, 3, 1], "index_base": 1}, RSRP),
    ],
    ids=["first row", "first cell", "not heard", "not heard in dB", "numbered cells", "coordinates", "no level",
         "two kinds", "staggered", "serving only", "two gains", "sign", "longitude", "summary", "rsrq",
         "dash", "counts or labels"],
)  # fmt: skip
def test_what_the_file_does_not_settle_is_refused_and_the_cure_works(read, text, how, refusal, cure, decibels):
    with pytest.raises(InputError, match=refusal):
        read(text, **how)
    assert_has_gains(read(text, **how | cure), decibels)


@pytest.mark.parametrize(
    ("text", "how", "refusal"),
    [
        (long("cell_id,avg_rsrp,lon\n", "c{cell},{level},-3.{user}\n"), MAP, "a column of users"),
        (long("cell_id,avg_rsrp\n", "c{cell},{level}\n"), MAP | {"take": "gain=avg_rsrp"}, "a column of users"),
        (long("user,cell,rsrp\n", levels=RSRP // 1 + 141), MAP | {"take": "gain=rsrp"}, "was sent.*report indices"),
        (long("user,cell,gain_dB,bandwidth\n", '{user},{cell},{level},"180,000"\n'), STRONGEST, "180,000"),
        (long().replace("-71.6", "NaN"), STRONGEST, r"line 6 \(user 2, cell 2\) has no gain"),
        ('"Two\nlines"\n\n' + long().replace("-71.6", "inf"), STRONGEST, r"line 9 \(user 2, cell 2\) has inf"),
        (long("rx,tx,gain\n", levels=np.full((2, 2), np.inf)), {}, r"line 2 \(receiver 1, transmitter 1\) has inf"),
        (wide("ue,a,b,c", "u{k},{levels}").replace("-71.6", "inf"), {"axes": "user subcarrier", "db": True},
         r"line 3 \(u2, 'b'\) has inf"),
        (long().replace("\n2,2", "\n#2,2"), STRONGEST, "line 6 begins with '#2', which may be a label or a comment"),
        ("1,4,-99.5\n" + long(), STRONGEST, "line 1 stands above the headings"),
        (long("user,cell,gain_dB,note\n", '{user},{cell},{level},"\n'), STRONGEST, "quote on line 2"),
        (wide("ue,a,b,c", "u{k},{levels}").replace("-77.5,-89.3,-88.5", ",,"), MAP | {"sparse": True},
         "user u1 has no gain to any cell, on line 2"),
        (wide("ue,a,b,c", "u{k},{levels}").replace("-77.5,-89.3,-88.5", "weak,-89.3,"), MAP, "line 2, 'a' is 'weak'"),
        (wide().replace("-89.3,", "").replace(",", " "), MAP | {"sparse": True}, "line 2 has too few cells"),
        (long("user,cell,gain_dB,r_min\n").replace("-77.5", "-77.5,2"), STRONGEST, "no value for user 2, from line 5"),
        (long("user,cell,gain_dB,r_min\n", "{user},{cell},{level},{cell}\n"), STRONGEST, "differs between line 2"),
        (long("user,cell,rsrp,tx\n", "{user},{cell},{level},18\n"),
         STRONGEST | {"take": ["gain=rsrp", "reference_power=tx"]}, "states no unit"),
        (wide(), STRONGEST | {"reference_power": [1, 2]}, "one for each of the 3 cells"),
        (wide("ue,a,b,c\nsent,12,9,12", "u{k},{levels}"), MAP, r"line 2 \(sent\) is above -15 dB"),
        (wide("101,205,307", levels=-RSRP), STRONGEST | {"loss": True}, "first row alone holds whole numbers"),
        (wide("", "7{k},{levels}", -RSRP), STRONGEST | {"loss": True}, "first column alone holds whole numbers"),
        (long("user,cell,gain_dB,t\n", "{user},{cell},{level},0\n")[:-6], STRONGEST, "ends within line 13"),
    ],
    ids=lambda value: value[:30] if isinstance(value, str) and "\n" not in value else "",
)  # fmt: skip
def test_a_refusal_names_the_line_and_the_labels(read, text, how, refusal):
    with pytest.raises(InputError, match=refusal):
        read(text, **how)


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (long(cells=["Sör", "Sär", "Sur"]), "cp1252"),
        (long(cells=["Sör", "Sär", "Sur"]).replace("-", "\u2212"), "utf-8"),
        (long(cells=["1.1", "1.10", "1.100"]), "utf-8"),
        (long(cells=["001E401", "001E402", "1"]), "utf-8"),
        ('"Drive test\nsecond run"\n' + long(), "utf-8"),
        (long(users=["#1", "U2", "U3", "U4"]), "utf-8"),
        (long() + "3,1,-90.0\n", "utf-8"),
        (long("user,cell,gain\n-,-,dB\n"), "utf-8"),
        (long() + long(), "utf-8"),
    ],
    ids=["cp1252", "minus", "decimals", "exponents", "title", "hash", "repeated row", "units", "joined"],
)
def test_no_label_and_no_row_is_lost(read, text, encoding):
    assert_has_gains(read(text, encoding, **STRONGEST), RSRP)


def test_a_row_that_spans_lines_keeps_all_its_cells(read):
    text = long("user,note,cell,gain_dB\n", '{user},"two\nlines",{cell},{level}\n')
    assert_has_gains(read(text, **STRONGEST), RSRP)


def test_what_is_left_out_is_named(read, caplog):
    read("Drive test\n" + trace() + "# paused\n\nEnd\n", **TRACE)
    assert "not used from the file: 'Time(sec)', 'BwpId', line 1, line 15, line 17" in caplog.text


def test_an_empty_column_is_still_a_cell(read):
    text = wide("AP1,AP2,AP3,AP4", levels=[[a, "", b, c] for a, b, c in RSRP])
    problem = read(text, reference_power="0 dBm", sparse=True, serving=[0, 2, 2, 0])
    np.testing.assert_allclose(10 * np.log10(problem.alpha.ravel()), [-77.5, -71.6, -80.6, -78.8])


def test_each_cell_may_have_its_own_reference_power(read):
    sent = np.array([18, 3, 12])
    rows = [f"{k},{'ABC'[j]},{level},{sent[j]}" for (k, j), level in np.ndenumerate(RSRP)]
    text = "\n".join(["user,cell,rsrp_dbm,tx_power_dbm", *rows])
    listed = {"reference_power": ["18 dBm", "3 dBm", "12 dBm"], **STRONGEST}
    assert_has_gains(read(text, take=["gain=rsrp_dbm", "reference_power=tx_power_dbm"], **STRONGEST), RSRP - sent)
    assert_has_gains(read(text, take="gain=rsrp_dbm", **listed), RSRP - sent)
    assert_has_gains(read(wide(), **listed), RSRP - sent)
    assert_has_gains(load({"gain": RSRP}, **listed, **LIMITS), RSRP - sent)


def test_the_mean_of_repeated_rows_is_that_of_the_powers(read):
    mean = RSRP + 10 * np.log10((1 + 0.1) / 2)
    assert_has_gains(read(long() + long(levels=RSRP - 10), repeats="mean", **STRONGEST), mean)
    text = wide("ue,a,b,c", "u{k},{levels}") + wide("", "u{k},{levels}", RSRP - 10)
    assert_has_gains(read(text, repeats="mean", **MAP), mean - 15)


def test_a_wide_table_may_have_columns_of_settings_and_serving_cells(read):
    problem = read(wide("ue,a,b,c,r_min,serving", "u{k},{levels},0.{k},b"), db=True)
    assert problem.r_min.tolist() == [0.1, 0.2, 0.3, 0.4]
    assert problem.serving.tolist() == [1, 1, 1, 1]


@pytest.mark.parametrize("cells", [("3", "1", "2"), ("101", "205", "307")])
def test_a_column_of_serving_cells_names_headings_that_are_numbers(read, cells):
    problem = read(wide(f"ue,{','.join(cells)},serving", "u{k},{levels}," + cells[1]), db=True)
    assert problem.serving.tolist() == [1, 1, 1, 1]


def test_cells_may_all_be_named_after_floors(read):
    assert_has_gains(read(wide("Floor 1,Floor 2,Floor 3"), **MAP), RSRP - 15)


def test_times_are_in_the_order_of_the_clock(read):
    rows = ["12:00:00.5,1,1,5", "12:00:00.25,1,1,2.5", "12:00:01,1,1,10"]
    problems = read("\n".join(["time,user,cell,gain", *rows]), take="realisation=time", noise=1, **STRONGEST)
    assert [problem.alpha.item() for problem in problems] == [2.5, 5, 10]


def test_a_sheet_a_frame_records_and_arrays_are_read_as_the_text_is(tmp_path):
    rows = [(k + 1, ["1.1", "1.10", "2"][j], level) for (k, j), level in np.ndenumerate(RSRP)]
    frame = pd.DataFrame(rows, columns=["user", "cell", "gain_dB"])
    frame.to_excel(tmp_path / "a.xlsx", index=False)
    frame.to_json(tmp_path / "a.json", orient="records")
    arrays = {
        "user": frame["user"].to_numpy(">i4"),
        "cell": frame["cell"].to_numpy("S"),
        "gain_dB": RSRP.ravel().astype(">f8"),
    }
    np.savez(tmp_path / "a.npz", **arrays)
    frames = [frame, frame.set_index("user", drop=False), frame.set_index(["user", "cell"]), pd.DataFrame(arrays)]
    for source in (*frames, arrays, tmp_path / "a.xlsx", tmp_path / "a.json", tmp_path / "a.npz"):
        assert_has_gains(load(source, **STRONGEST, **LIMITS), RSRP)


def test_a_link_that_a_sparse_matrix_lacks_has_no_path_in_db(tmp_path):
    scipy.io.savemat(tmp_path / "a.mat", {"gain": scipy.sparse.csc_array([[-90.0, 0], [-100, -80]])})
    np.testing.assert_allclose(load(tmp_path / "a.mat", db=True, **LIMITS).beta[:, :, 0], [[0, 0], [1e-10, 0]])


def test_levels_in_db_that_a_sparse_matrix_holds_twice_are_not_added():
    matrix = scipy.sparse.coo_array(([-90.0, -80, -70], ([0, 1, 1], [0, 1, 1])))
    with pytest.raises(InputError, match=r"gain\[1, 1\] is stored twice"):
        load(matrix, db=True, **LIMITS)


def test_drops_by_subcarriers_by_a_square_is_the_first_hint():
    with pytest.raises(InputError) as refusal:
        load({"gain": np.ones((5, 2, 3, 3))}, **LIMITS)
    assert 'try --axes "drop subcarrier rx tx" (5 drops of 3 users on 2 subcarriers' in str(refusal.value)


def test_a_cure_works_as_typed_on_the_command_line(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "map.csv").write_text("ue,x,ap_1,ap_2\n007,0.5,-70,100\n007,0.5,-80,100\n8,0.7,100,-80\n")
    command = "solve map.csv --serving strongest --noise 1e-11 --p-max 1 --objective max-min --solver full-power --json"
    arguments = [*command.split(), "--take", "user=ue", "--reference-power", "30, 20 dBm"]
    for _ in range(3):
        refusal = CliRunner().invoke(app, arguments).exception
        arguments += shlex.split(re.search(r"--(take|missing|repeats) [^ ,;]+", str(refusal))[0])
    solution = json.loads(CliRunner().invoke(app, arguments).stdout)
    assert solution["rates"] == pytest.approx(np.log2([1 + 1, 1 + 10]))
