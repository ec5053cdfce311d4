import bz2
import csv
import gzip
import lzma

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from drivers.errors import InputError
from drivers.tables import open_table, read_table, table


@pytest.fixture
def saved(tmp_path):
    def save(text, encoding="utf-8"):
        path = tmp_path / "table.csv"
        path.write_bytes(text.encode(encoding))
        return path

    return save


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
@pytest.mark.parametrize(
    "text",
    [
        "group,value\nSüd,1.5\nb,-1234.25\n",
        "group,value\r\nSüd,1.5\r\n\r\n,\r\nb,-1234.25",
        "group,value\rSüd,1.5\rb,-1234.25\r",
        "GROUP ;Value (km/h);\nSüd;1,5;\nb;-1.234,25;\n;;\n",
        "sep=;\ngroup;value\nSüd;1.5\nb;-1234.25\n",
        "value\tnote\tgroup\n1,5\ta, b; c\tSüd\n-1\xa0234,25\t\tb\n",
        '"group", "value" \n"Süd", "1.5" \n"b", "-1,234.25" \n',
        'group,value\nSüd,"1,5"\nb,"-1234,25"\n',
        "  group   value [m/s]\n  Süd     1.5\n  b\t-1.23425e3\n",
        "Value by group\n\nRate,100\nDate,2024-01-02\ngroup,value\n,m/s\nSüd,1.5\nb,-1234.25\n",
        "```csv\n# it's 5\" wide\ngroup,value\nSüd,1.5\n// later\nb,-1234.25\n```\n",
    ],
)
def test_a_table_reads_the_same_however_it_was_saved(saved, text, encoding):
    rows = read_table(saved(text, encoding), ["value"], ["group"])
    assert rows.numbers["value"].tolist() == [1.5, -1234.25]
    assert rows.labels["group"] == ["Süd", "b"]


@pytest.mark.parametrize(
    "text", ["value\n1,5\n\u22122,25\n", "Run 7\n\nValue (m/s)\n1.5\n-2.25\n", "1.5\n-2.25\n"]
)
def test_one_column_needs_no_separator_or_known_name(saved, text):
    found = open_table(saved(text))
    (column,) = found.columns
    assert found.read([column.name]).numbers[column.name].tolist() == [1.5, -2.25]


def test_units_and_lines_are_kept(saved):
    rows = read_table(saved("t,Speed (km/h)\ns,\n\n0,1\n# x\n1,2\n"), ["t", "speed_km_h"])
    assert rows.units == {"t": "s", "speed_km_h": "km/h"}
    assert rows.lines.tolist() == [4, 6]


def test_times_are_exact(saved):
    path = saved(
        "a,b_ms,c\n1533226488.439005001,1533226488439,2018-08-02T18:14:48.439005001+02:00\n"
    )
    times = read_table(path, times=["a", "b_ms", "c"]).times
    assert times["a"][0] == times["c"][0] == 1533226488_439005001
    assert times["b_ms"][0] == 1533226488_439000000


def test_a_missing_cell_is_allowed_only_on_request(saved):
    rows = read_table(saved("a,b\n1,n/a\n2\n3,4\n"), ["a", "b"], may_be_empty=["b"])
    np.testing.assert_equal(rows.numbers["b"], [np.nan, np.nan, 4])


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "is empty"),
        ("group,value\n", "no rows"),
        ("group,valeu\na,1\n", "line 1: there is no column 'value'. Did you mean 'valeu'"),
        ("1,2.5\n2,3.5\n", "names the columns"),
        ("group,value,value\na,1,2\n", "2 columns"),
        ("group,value\na,1\na,\n", "line 3, column 'value': the cell is empty"),
        ("group,value\na,1\n,2\n", "line 3, column 'group': the cell is empty"),
        ("group,value\na,NaN\na,1\n", "line 2.*missing"),
        ("group,value\na,1\na,inf\n", "line 3.*not a number"),
        ("group,value\na,1\na,1e999\n", "too large"),
        ("group,value\na,1\na,1_0\n", "not a number"),
        ("value,group\n1,a\n#DIV/0!,a\n", "line 3.*not a number"),
        ("group,value\na,1,5\na,2,5\n", "line 2: the row has 3 cells"),
        ("group\tvalue\na\t1,250\n", "decimals or thousands"),
        ("group;value\na;1,5\na;2.5\n", "line 3.*another decimal mark"),
        ("group,value\na,1\nb,2\nTotal,3\n", "line 4.*sums up"),
        ('group,value\na,1\n"a,2\nb,3\n', "line 3.*quotes"),
        ('group,value\na,1\n"a,2\nb",3\n', "line 3.*one line"),
        ("PK\3\4\0\0\1", "Save or export it as CSV"),
        pytest.param("x" * 200_000, "longer than the limit", id="long line"),
    ],
)
def test_a_fault_is_named_with_its_place(saved, text, message):
    with pytest.raises(InputError, match=message):
        read_table(saved(text), ["value"], ["group"])


def test_blocks_have_no_limit_but_a_whole_table_has(saved, monkeypatch):
    monkeypatch.setattr(table, "LIMIT_ROWS", 20_000)
    found = open_table(saved("value\r\n" + "".join(f"{n}\r\n" for n in range(30_000))))
    blocks = list(found.blocks(["value"]))
    assert len(blocks) > 2
    for block in blocks:
        np.testing.assert_equal(block.numbers["value"], block.lines - 2)
    assert sum(map(len, blocks)) == 30_000
    with pytest.raises(InputError, match="limit of 20,000 rows"):
        found.read(["value"])


@given(
    st.lists(st.floats(allow_nan=False, allow_infinity=False), min_size=1, max_size=20),
    st.sampled_from([(",", "."), (";", ","), (";", "."), ("\t", "."), (" ", "."), ("|", ".")]),
)
def test_what_the_csv_module_writes_is_read_back(tmp_path_factory, values, style):
    separator, mark = style
    path = tmp_path_factory.getbasetemp() / "written.csv"
    with path.open("w", newline="") as file:
        rows = [("a b", repr(value).replace(".", mark)) for value in values]
        csv.writer(file, delimiter=separator).writerows([("group", "value"), *rows])
    assert read_table(path, ["value"]).numbers["value"].tolist() == values


@given(st.text('value,;\t "\n\r#1.-e()', max_size=40))
def test_any_text_is_read_or_refused(tmp_path_factory, text):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text("value" + text)
    try:
        assert np.isfinite(read_table(path, ["value"]).numbers["value"]).all()
    except InputError as error:
        assert error.remedy


def test_a_real_log_agrees_with_numpy(shared):
    path = shared / "data/vehicle/comma2k19/imu.csv"
    found = open_table(path)
    rows = found.read([column.name for column in found.columns])
    expected = np.loadtxt(path, delimiter=",", skiprows=1)
    np.testing.assert_equal(np.column_stack(list(rows.numbers.values())), expected)


@pytest.mark.parametrize(
    "notes", ["unix time,m/s,G,m/s\n,100: gps,calc,200: obd", ",gps,calc,obd\ns,m/s,g,m/s"]
)
@pytest.mark.parametrize("expect", [(), ["speed"]])
def test_rows_of_units_and_sources_tell_repeated_names_apart(saved, notes, expect):
    text = f"Created,01/06/2025,12:00\n\nt,speed,acc,speed\n{notes}\n" + "1,2,3,4\n" * 5
    found = open_table(saved(text), expect)
    rows = found.read(["speed (gps)", "Speed OBD", "acc"])
    assert [values[0] for values in rows.numbers.values()] == [2, 4, 3] and len(rows) == 5
    assert rows.units["Speed OBD"] == "m/s"
    with pytest.raises(InputError, match=r"2 columns.*'speed \(gps\)', 'speed \(obd\)'"):
        found.read(["speed"])


def test_a_repeated_name_matters_only_if_it_is_used(saved):
    found = open_table(saved("x,x,value\n1,2,3\n"))
    assert found.read(["value", "x (column 2)"]).numbers["x (column 2)"].tolist() == [2]


def test_a_faulty_first_row_is_not_taken_for_a_row_of_the_header(saved):
    with pytest.raises(InputError, match=r"line 3.*'error' is not a number"):
        read_table(saved("group,value\n,m/s\na,error\na,1\n"), ["value"])


def test_a_header_that_comes_again_is_passed_over(saved):
    rows = read_table(saved("t,value\ns,m\n1,2\n" * 2), ["value"])
    assert rows.lines.tolist() == [3, 6]


@pytest.mark.parametrize(
    ("text", "expected"),
    [('kg,n\n"21,840",1\n', 21840), ("kg;n\n21,840;1\n", 21840), ("kg;n\n21,840;1,5\n", 21.84)],
)
def test_a_column_that_is_known_to_hold_thousands(saved, text, expected):
    assert open_table(saved(text)).read(["kg"], grouped=["kg"]).numbers["kg"] == [expected]


@pytest.mark.parametrize("packer", [gzip, bz2, lzma])
def test_a_packed_table_is_read_whole_or_refused(tmp_path, packer):
    data = packer.compress("".join(f"{n}\n" for n in ["value", *range(20_000)]).encode("utf-16"))
    (path := tmp_path / "t.csv").write_bytes(data)
    assert read_table(path, ["value"]).numbers["value"].tolist() == list(range(20_000))
    for damaged in data[:-20], data[:200] + bytes(50) + data[250:]:
        path.write_bytes(damaged)
        with pytest.raises(InputError, match="compressed file"):
            read_table(path, ["value"])
