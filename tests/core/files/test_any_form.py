"""A small network, written in any ordinary form, gives that network or a refusal. It never gives another."""

import csv
import io
import warnings
from contextlib import suppress

import numpy as np
import openpyxl
import pandas as pd
from hypothesis import given, settings
from hypothesis import strategies as st

from geebench import InputError, Problem, load

LIMITS = {"noise": 1e-13, "p_max": 1, "p_circuit": 1}
# Each list is in natural order.
USERS = [
    ["1", "2", "3", "10"],
    ["UE1", "UE2", "UE10", "UE11"],
    ["#1", "U2", "U3", "U4"],
    ["=1+1", "NA", "Zoë", "van Dijk"],
    ["007", "7", "1e3", "a,b"],
]
CELLS = [["1.1", "1.10", "001E401"], ["Sär", "Sör", "Sür"], ["a|b", "north pole", "x;y"], ["7", "8", "310"]]
HEADINGS = [["rssi_a", "rssi_b", "rssi_c"], ["AP1", "AP2", "AP3"], ["Mitte", "Nord", "Süd"]]
EXTRAS = {"x_km": "0.{}5", "floor": "{}", "note": "seen {} times", "snr": "1{}.5", "comment": ""}
TITLES = [[], [["Drive test"]], [["Drive test\nsecond run"], []], [["# 3 cells, 2024"]], [["Run", "7"], []]]


@st.composite
def networks(draw):
    """Levels in dB, with NaN where a cell is not heard. The first user hears two cells, and each other at least one."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    levels = rng.uniform(-120, -60, (draw(st.integers(2, 4)), 3)).round(2)
    is_heard = rng.random(levels.shape) > draw(st.sampled_from([0, 0.4]))
    is_heard[np.arange(len(levels)), rng.integers(3, size=len(levels))] = True
    is_heard[0, rng.permutation(3)[:2]] = True
    return np.where(is_heard, levels, np.nan)


def long_rows(draw, levels, gap):
    users = draw(st.sampled_from(USERS))
    cells = draw(st.sampled_from(CELLS))
    rows = [
        [users[k], cells[j], gap if np.isnan(level) else level]
        for (k, j), level in np.ndenumerate(levels)
        if gap != "no row" or not np.isnan(level)
    ]
    rows += rows[: draw(st.integers(0, 2))]
    return ["user", "cell", "gain"], draw(st.permutations(rows)), {}


def wide_rows(draw, levels, gap):
    headings = draw(st.sampled_from(HEADINGS))
    rows = [[gap.replace("no row", "") if np.isnan(level) else level for level in row] for row in levels]
    cure = {"take": {"gain": ",".join(headings)}}
    if users := draw(st.sampled_from([None, *USERS[:4]])):
        return ["ue", *headings], [[user, *row] for user, row in zip(users, rows, strict=False)], cure
    return headings, rows, cure


def saved(draw, folder, headings, rows):
    """A DataFrame, a workbook or a text file."""
    kind = draw(st.sampled_from(["csv"] * 6 + ["xlsx", "frame"]))
    if kind == "frame":
        return pd.DataFrame(rows, columns=headings)
    lines = [*draw(st.sampled_from(TITLES)), headings, *rows]
    for remark in draw(st.lists(st.sampled_from([[], ["", "", ""], ["# checked 2 times"], ["% end"]]), max_size=2)):
        lines.insert(draw(st.integers(len(lines) - len(rows), len(lines))), remark)
    if kind == "xlsx":
        book = openpyxl.Workbook()
        for line in lines:
            book.active.append(line)
        for cell in (cell for row in book.active for cell in row if cell.data_type == "f"):
            cell.data_type = "s"
        book.save(folder / "a.xlsx")
        return folder / "a.xlsx"
    separator = draw(st.sampled_from(",;\t|"))
    mark = draw(st.sampled_from(".,"))
    text = io.StringIO()
    quoting = draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]))
    writer = csv.writer(
        text, delimiter=separator, quoting=quoting, lineterminator=draw(st.sampled_from(["\n", "\r\n"]))
    )
    writer.writerows(
        [str(cell).replace(".", mark) if isinstance(cell, float) else cell for cell in line] for line in lines
    )
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "cp1252"]))
    (folder / "a.csv").write_bytes(text.getvalue().encode(encoding))
    return folder / "a.csv"


def assert_is_the_network(problem, levels):
    gain = np.nan_to_num(10 ** (levels / 10))
    expected = Problem.from_receivers(gain=gain[:, :, None], serving=gain.argmax(axis=1), **LIMITS)
    np.testing.assert_allclose(problem.alpha, expected.alpha)
    np.testing.assert_allclose(problem.beta, expected.beta)


@settings(max_examples=60)
@given(networks(), st.data())
def test_any_form_gives_the_network_with_its_flags_and_no_other_without_them(tmp_path_factory, levels, data):
    draw = data.draw
    gap = draw(st.sampled_from(["no row", "", "NaN", "100"]))
    headings, rows, cure = draw(st.sampled_from([long_rows, wide_rows]))(draw, levels, gap)
    for name in draw(st.lists(st.sampled_from(list(EXTRAS)), max_size=2, unique=True)):
        place = draw(st.integers(0, len(headings)))
        headings = [*headings[:place], name, *headings[place:]]
        rows = [[*row[:place], EXTRAS[name].format(i % 9), *row[place:]] for i, row in enumerate(rows)]
    source = saved(draw, tmp_path_factory.getbasetemp(), headings, rows)
    cure |= {"missing": 100} if gap == "100" else {"sparse": True}
    how = {"serving": "strongest", "reference_power": "0 dBm", **LIMITS}
    with warnings.catch_warnings(action="ignore"):
        assert_is_the_network(load(source, **how, **cure), levels)
        for keywords in ({}, {"sparse": True}):
            with suppress(InputError):
                assert_is_the_network(load(source, **how, **keywords), levels)
