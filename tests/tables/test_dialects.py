import pickle

import numpy as np
import pandas as pd
import pytest

import bayesprop as bp
from bayesprop.tables import reader, sources


def written(rng, values):
    """A random dialect."""
    delimiter = rng.choice([",", ";", "\t", "  ", " "])
    decimal = rng.choice([".", ","]) if delimiter != "," else "."
    form = rng.choice(["{:.9e}", "{:.9f}", "{!r}"])
    letter = rng.choice(["e", "E", "D"])
    names = [
        f"{word}{k}"
        for k, word in enumerate(rng.choice(["Größe", "temp", "MASS", "x_"], values.shape[1]))
    ]
    rows = [
        delimiter.join(form.format(v).replace(".", decimal).replace("e", letter) for v in row)
        for row in values.tolist()
    ]
    for extra in ("", "# a remark, with 2 numbers: 3"):
        if rng.random() < 0.4:
            rows.insert(rng.integers(1, len(rows)), extra)
    head = ["Run 12 of 3 May", "", "# exported"][: rng.integers(4)] + [delimiter.join(names)]
    head += [delimiter.join(["[°C]"] * len(names))] * rng.integers(2)
    end = rng.choice(["\n", "\r\n", "\r"])
    text = end.join(head + rows + ["End of data"] * rng.integers(2)) + end
    return names, text.encode(rng.choice(["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "cp1252"]))


@pytest.mark.parametrize("seed", range(12))
def test_random_tables_in_random_dialects(seed, tmp_path, monkeypatch):
    rng = np.random.default_rng(seed)
    if large := seed % 3 == 0:  # The path that large files take.
        for name, size in (("LARGE", 4000), ("SAMPLE", 1500)):
            monkeypatch.setattr(reader, name, size)
    for _ in range(25):
        shape = rng.integers(3, 40) + 300 * large, rng.integers(2, 7)
        values = rng.normal(size=shape) * 10.0 ** rng.integers(-2, 6, shape[1])
        names, content = written(rng, values)
        (tmp_path / "t.txt").write_bytes(content)
        found = bp.read_table(tmp_path / "t.txt")
        assert list(found) == names, content[:300]
        np.testing.assert_allclose(found, values, 1e-8, 1e-9)


@pytest.mark.parametrize(
    "text",
    [
        "a;b\n1 250,5;2\n3\u00a0000;4\n",
        "a,b\n１２５０．５,2\n3000,4\n",
        "a,b,c\n1250.5,2,\n3000,4,\n",
    ],
)
def test_spaced_thousands_wide_digits_and_an_empty_column(text, tmp_path):
    (tmp_path / "t.csv").write_text(text, "utf-8")
    assert bp.read_table(tmp_path / "t.csv")[["a", "b"]].to_numpy().tolist() == [
        [1250.5, 2],
        [3000, 4],
    ]


def test_numbers_between_spaces_are_not_thousands(tmp_path):
    (tmp_path / "t.txt").write_text("1,5 250,5\n2,5 300,5\n")
    assert bp.read_table(tmp_path / "t.txt").to_numpy().tolist() == [[1.5, 250.5], [2.5, 300.5]]


def test_a_spreadsheet_with_a_title_and_an_empty_cell(tmp_path):
    frame = pd.DataFrame({"time (s)": [0, 1, 2], "y": [0.5, np.nan, 2]})
    frame.to_excel(tmp_path / "t.xlsx", startrow=2, startcol=1, index=False)
    found = bp.read_table(tmp_path / "t.xlsx")
    np.testing.assert_equal(found.to_numpy(), frame.to_numpy())
    assert found.attrs["units"] == {"time": "s"}


@pytest.mark.parametrize("cut", range(2, 21))
def test_a_file_cut_off_keeps_its_whole_rows(cut, tmp_path):
    (tmp_path / "t.csv").write_text(("a,b,c\n" + "1.2345,2.3456,-3.4567\n" * 9)[:-cut])
    with pytest.warns(bp.BayespropWarning, match="cut off"):
        assert (
            bp.read_table(tmp_path / "t.csv").to_numpy().tolist() == [[1.2345, 2.3456, -3.4567]] * 8
        )


@pytest.mark.parametrize("content, words", [
    (b"", "is empty"),
    (bytes(range(256)) * 9, "binary"),
    (pickle.dumps([1.5] * 99), "binary|pickle"),
    (b"Dear reader,\nthis is a letter.\n", "no table"),
    (b"a,b\n#DIV/0!,2\n3,4\n5,6\n", "line 2.*DIV"),
    (b"a,b\nabout 1.5,2\n3,4\n5,6\n", "line 2.*about"),
    (b"a,b\n1,(2.5)\n3,(4.5)\n", "line 2.*not a number"),
    (b"a,b\n1,2.5-\n3,4.5-\n", "line 2.*not a number"),
    (b"1,5\n2,25\n3,5\n", "state delimiter"),
    (b"a,b\n1,2\n3,oops\n5,6\n", "line 3.*'oops'"),
])  # fmt: skip
@pytest.mark.parametrize("read", ["read_table", "read_chain", "read_tga"])
def test_wrong_files_get_one_message(content, words, read, tmp_path):
    (tmp_path / "t.csv").write_bytes(content)
    with pytest.raises(bp.BayespropError, match=rf"t\.csv.*({words})"):
        getattr(bp.models if read == "read_tga" else bp, read)(tmp_path / "t.csv")


def test_size_is_checked_before_reading(tmp_path):
    with open(tmp_path / "t.csv", "wb") as sparse:
        sparse.truncate(sources.MAX_BYTES + 1)
    with pytest.raises(bp.BayespropError, match="limit is 2 GiB"):
        bp.read_table(tmp_path / "t.csv")
