import csv
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from acquisition.support.csv_table import cell_text, write_csv
from acquisition.support.files import StorageError


def read(path):
    with path.open(encoding="utf-8-sig", newline="") as file:
        return list(csv.DictReader(file))


def test_formulas_become_text_and_numbers_stay_numbers(tmp_path):
    row = {"=head": "=1+1", "at": " @SUM(A1)", "minus": "-2+3", "w": -1.5, "n": np.int16(-3), "typed": "-1e-3"}
    write_csv(tmp_path / "t.csv", [row])
    assert read(tmp_path / "t.csv") == [
        {"'=head": "'=1+1", "at": "' @SUM(A1)", "minus": "'-2+3", "w": "-1.5", "n": "-3", "typed": "-1e-3"}
    ]


def test_rows_are_made_tidy(tmp_path):
    rows = [
        {"nnei_ci95": [0.1, 0.2], "dose": {"µC": 1}, "warnings": ["a", "b"], "ok": np.True_},
        {"nnei_ci95": None, "p": float("nan"), "note": 'two\nlines, "quoted"'},
    ]
    write_csv(tmp_path / "t.csv", rows)
    first, second = ({key: text for key, text in row.items() if text} for row in read(tmp_path / "t.csv"))
    assert first == {"nnei_ci95_low": "0.1", "nnei_ci95_high": "0.2", "dose.µC": "1", "warnings": "a; b", "ok": "true"}
    assert second == {"note": rows[1]["note"]}


@settings(derandomize=True, max_examples=200, deadline=None, database=None)
@given(st.text('=+-@;\t\r\n" a'))
def test_no_piece_is_a_formula_whatever_the_spreadsheet_splits_at(text):
    safe = cell_text(text)
    assert safe.replace("'", "") == text
    assert not any(piece.startswith(tuple("=+-@")) for piece in re.split("[;\t\r\n]", safe))


def test_a_failed_write_leaves_the_old_table(tmp_path):
    def rows():
        yield {"a": 2}
        raise OSError(28, "No space left on device")

    write_csv(tmp_path / "t.csv", [{"a": 1}])
    with pytest.raises(StorageError, match="No space"):
        write_csv(tmp_path / "t.csv", rows(), ["a"])
    assert [path.name for path in tmp_path.iterdir()] == ["t.csv"]
    assert read(tmp_path / "t.csv") == [{"a": "1"}]
