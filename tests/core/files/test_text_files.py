"""CSV and JSON as people save them."""

import json

import numpy as np
import pandas as pd
import pytest
from test_files import LIMITS, G, H, assert_holds

from geebench import InputError, load

MATRIX = "4,0.2,0.1\n0.3,2,0.5\n0.05,0.6,3\n"
LABELLED = ",a,b,c\na,4,0.2,0.1\nb,0.3,2,0.5\nc,0.05,0.6,3\n"


def long_table(base=0, heading="receiver,transmitter,subcarrier,gain\n", row="{},{},{},{}\n"):
    return heading + "".join(row.format(*(i + base for i in place), G[place]) for place in np.ndindex(G.shape))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def loaded(tmp_path, content, name="n.csv", **how):
    (tmp_path / name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return load(tmp_path / name, **LIMITS, **how)


SAVINGS = {
    "plain": lambda text: text,
    "BOM": lambda text: text.encode("utf-8-sig"),
    "UTF-16": lambda text: text.replace(",", "\t").encode("utf-16"),
    "UTF-16 with no mark": lambda text: text.encode("utf-16-be"),
    "Windows": lambda text: ("Kanäle\n" + text).replace("\n", "\r\n").encode("cp1252"),
    "old Mac": lambda text: text.replace("\n", "\r"),
    "semicolons": european,
    "declared separator": lambda text: "sep=;\n" + european(text),
    "quoted decimal commas": lambda text: '"' + european(text.strip()).replace(";", '","').replace("\n", '"\n"') + '"',
    "title": lambda text: "Gains of run 7,,,\n\n" + text,
    "comments": lambda text: "# 3 users, 2 cells\n" + text + "% end\n",
    "empty rows": lambda text: text.replace("\n", "\n,,\n\n"),
    "padding": lambda text: text.replace(",", " , ").replace("\n", ",\n"),
    "empty first column": lambda text: "," + text.strip().replace("\n", "\n,"),
}


@pytest.mark.parametrize("saved", SAVINGS)
@pytest.mark.parametrize("layout", ["matrix", "labelled", "long"])
def test_every_way_of_saving_gives_the_clean_result(tmp_path, saved, layout):
    text, gain = {"matrix": (MATRIX, H), "labelled": (LABELLED, H), "long": (long_table(), G)}[layout]
    assert_holds(loaded(tmp_path, SAVINGS[saved](text)), gain)


@pytest.mark.parametrize(
    "text",
    [
        pd.DataFrame(H).to_csv(),
        pd.DataFrame(H).to_csv(index=False),
        pd.DataFrame(H).to_csv(header=False),
        "rx\\tx,1,2,3\n1,4,0.2,0.1\n2,0.3,2,0.5\n3,0.05,0.6,3\n",
        "tx1,tx2,tx3\n" + MATRIX,
        "c,b,a,user,note\n0.1,0.2,4,a,ok\n0.5,2,0.3,b,ok\n3,0.6,0.05,c,ok\n",
        ",c,a,b\na,0.1,4,0.2\nb,0.5,0.3,2\nc,3,0.05,0.6\n",
        "   4.0e+00   2.0D-01   1.0e-01\n 0.3 2 0.5\n 0.05 0.6 3\n",
    ],
)
def test_a_matrix_may_have_labels_of_any_usual_kind(tmp_path, text):
    assert_holds(loaded(tmp_path, text), H)


@pytest.mark.parametrize(
    "text",
    [
        long_table(1),
        long_table(1, ""),
        long_table(1, "Gain,Subcarrier,TX,RX\n", "{3},{2},{1},{0}\n"),
        long_table(1, row="BS{},UE{},sc{},{}\n"),
        long_table(0, "receiver,transmitter,subcarrier,gain,note\n", "{},{},{},{},ok\n"),
    ],
)
def test_a_long_table_may_count_from_one_and_name_its_columns_freely(tmp_path, text):
    assert_holds(loaded(tmp_path, text), G)


def test_a_long_table_may_leave_out_links_on_request(tmp_path):
    text = long_table().replace("0,1,0,0.2\n", "")
    assert_holds(loaded(tmp_path, text, sparse=True), np.where(G == 0.2, G * [0, 1], G))
    with pytest.raises(InputError, match=r"no row for receiver 0, transmitter 1, subcarrier 0.*--sparse"):
        loaded(tmp_path, text)


def test_a_setting_takes_the_unit_in_its_heading(tmp_path):
    (tmp_path / "n.csv").write_text(long_table(0, "rx,tx,sc,gain,noise (dBm)\n", "{},{},{},{},20\n"))
    assert_holds(load(tmp_path / "n.csv", p_max=[1, 2, 3], p_circuit=0.5), G)


def test_amplitudes_may_be_written_as_matlab_or_numpy_writes_them(tmp_path):
    for cell in ("0+{}i", "(0-{}j)"):
        text = "\n".join(",".join(cell.format(value) for value in row) for row in np.sqrt(H))
        assert_holds(loaded(tmp_path, text, amplitude=True), H)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        (MATRIX.replace("0.5", ""), r"line 2 \(column 3\) has no gain"),
        (MATRIX.replace(",2,", ",,"), r"line 2 \(column 2\) has no gain"),
        (MATRIX.replace(",2,", ",two,"), "line 2, column 2 is 'two'"),
        (european(MATRIX).replace("0,5", "0.5"), "mixes decimal points"),
        ('"1,234",2\n3,4\n', "decimal comma or a thousands separator"),
        (long_table() + "0,0,0,9\n", "more than one row"),
        (long_table().replace(".", ","), "decimal commas need quotes"),
        (long_table().replace("gain", "gain (dBm)"), "--reference-power"),
        (LABELLED.replace(",a,b,c", ",rx1,rx2,rx3"), "--transpose"),
        ("0,0,0,1\n0,1,0,2\n1,0,0,3\n1,1,0,4\n", "needs its heading"),
        ("0,1,2\n1,5,6\n2,7,8\n", "count up like labels"),
        (MATRIX + "\n" + MATRIX, r"shape \(6, 3\)"),
        (",a,Total\na,1,1\nTotal,1,1\n", "'Total'; delete it"),
        (long_table().replace("1,1,0,", "#REF!,1,0,"), "'#REF!'"),
        ("just words\n", "no numbers"),
    ],
)
def test_an_ambiguous_or_broken_csv_names_the_cause(tmp_path, text, hint):
    with pytest.raises(InputError, match=hint):
        loaded(tmp_path, text)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-32"])
def test_json_holds_a_matrix_named_arrays_or_records(tmp_path, encoding):
    records = [dict(zip(("rx", "tx", "sc", "gain"), (*at, G[at]), strict=True)) for at in np.ndindex(G.shape)]
    for document in (G.tolist(), {"name": "lab", "network": {"H": G.tolist()}}, records, {"links": records}):
        assert_holds(loaded(tmp_path, json.dumps(document, indent=1).encode(encoding), "n.json"), G)


@pytest.mark.parametrize(
    ("text", "hint"),
    [
        ('{"gain": [[1, 2], [3]]}', "not a rectangular array"),
        ('{"gain": [[1, null], [3, 4]]}', "null"),
        ('{"gain": [[1, true], [3, 4]]}', "not a rectangular array of numbers"),
        ('{"gain": [[1]], "mu": 1, "mu": 2}', "appears twice"),
        ('{"gain": [[1]],}', "line 1, column"),
        ("[" * 100_000, "nested too deeply"),
    ],
    ids=range(6),
)
def test_broken_json_names_the_cause(tmp_path, text, hint):
    with pytest.raises(InputError, match=hint):
        loaded(tmp_path, text, "n.json")
