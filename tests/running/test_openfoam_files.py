"""Synthetic files, laid out as OpenFOAM writes them after a restart or with a lost probe."""

import sys

import pytest

import bayesprop as bp
from bayesprop.running.result_files import read_result

PROBES = "# Probe 0 (0.1 0 0)\n# Probe 1 (5 5 5)  # Not Found\n# Probe 2 (0.2 0 0)\n# Time 0 2\n"


@pytest.mark.parametrize("row, last", [("1 (1 2 3) (4 5 6)\n", [4, 5, 6]), ("1 7 8\n", 8)])
def test_a_probe_without_a_column_does_not_shuffle_the_rest(row, last, tmp_path):
    (tmp_path / "U").write_text(PROBES + row)
    with pytest.warns(bp.BayespropWarning, match="probe 1 .* is left out"):
        found = read_result(tmp_path / "U")["U"].sel(probe=2, time=1)
    assert found.values.tolist() == last and found["x"] == 0.2


def test_columns_that_match_no_list_of_probes_are_refused(tmp_path):
    (tmp_path / "U").write_text(PROBES.replace("# Not Found", "") + "1 (1 2 3) (4 5 6)\n")
    with pytest.raises(bp.BayespropError, match="lists 3 probes, but its first row has 2"):
        read_result(tmp_path / "U")


def start(folder, name, times, header="# Probe 0 (0 0 0)\n# Time 0\n"):
    """Its values are its own first time."""
    (file := folder / "postProcessing/probes" / name).parent.mkdir(parents=True, exist_ok=True)
    file.write_text(header + "".join(f"{time} {times[0]}\n" for time in times))
    return file


@pytest.mark.parametrize("header", ["# Probe 0 (0 0 0)\n# Time 0\n", "# Time T\n"])
def test_restarts_are_joined_and_the_later_one_holds(header, tmp_path):
    first = start(tmp_path, "0/T", [10, 20, 30], header)
    start(tmp_path, "100/T", [110, 120], header)
    start(tmp_path, "20/T", [30, 40], header)
    start(tmp_path, "20/T_20", [25, 100], header)
    start(tmp_path, "20/T_wall", [500, 600], header)
    found = read_result(first)["T"].squeeze()
    assert found[found.dims[0]].values.tolist() == [10, 20, 25, 100, 110, 120]
    assert found.values.tolist() == [10, 10, 25, 25, 110, 110]


def test_a_restart_with_other_probes_is_refused(tmp_path):
    start(tmp_path, "20/T", [30, 40], "# Probe 0 (1 0 0)\n")
    with pytest.raises(bp.BayespropError, match="other columns or probes"):
        read_result(start(tmp_path, "0/T", [10, 20]))


def test_an_old_restart_in_the_template_is_not_taken_for_a_result(tmp_path):
    start(tmp_path / "case", "60/T", [70, 80])
    start(tmp_path / "case", "0/T", [10, 20]).replace(tmp_path / "case/new")
    copy = "import shutil; shutil.copy('new', 'postProcessing/probes/0/T')"
    model = bp.ExternalModel(
        [
            sys.executable,
            "-c",
            f"import os; os.makedirs('postProcessing/probes/0', 511, 1); {copy}",
        ],
        template=tmp_path / "case",
        outputs="postProcessing/probes/0/T",
    )
    assert model({})["T"]["time"].values.tolist() == [10, 20]
