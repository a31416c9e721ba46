"""A file that is read in pieces gives what it would in one."""

import numpy as np
import pytest

from lossweave import InputError
from lossweave._intake.pieces import by_code
from lossweave._intake.threads import using_threads

AMOUNTS = np.random.default_rng(1).lognormal(7, 1, 120).round(2)
ROWS = [f"{2015 + row % 8}-{1 + row % 12:02}-14,{'ab'[row % 2]},{own},x" for row, own in enumerate(AMOUNTS)]


@pytest.fixture(autouse=True, params=[1, 100])
def small_pieces(monkeypatch, request):
    monkeypatch.setattr("lossweave._intake.records._PIECE_BYTES", request.param)
    monkeypatch.setattr("lossweave._intake.pieces._ROWS", 7)
    monkeypatch.setattr("lossweave._intake.threads._FEWEST_ROWS", 1)
    with using_threads(2):
        yield


def text(changes):
    return "date,line,amount,note\n" + "".join(f"{changes.get(row, own)}\n" for row, own in enumerate(ROWS))


@pytest.mark.parametrize("note", ["x", '"x\n2020-01-01,a,5.5,y\n"', '"\n"'])
@pytest.mark.parametrize("ending", ["\n", "\r\n"])
def test_each_claim_is_in_its_line_and_a_quoted_line_end_makes_none(read, note, ending):
    first, second = read(text({70: ROWS[70][:-1] + note}).replace("\n", ending), line="line").lines
    assert first.amounts.tolist() == AMOUNTS[::2].tolist()
    assert second.amounts.tolist() == AMOUNTS[1::2].tolist()


def test_a_cut_within_a_quoted_label_makes_no_short_row(read):
    claims = read(text({70: f'2020-01-14,"a\n",{AMOUNTS[70]},x'}), line="line")
    assert claims.lines[0].amounts.tolist() == AMOUNTS[::2].tolist()


def test_short_rows_keep_their_places(read):
    claims = read(text({row: ROWS[row][:-2] for row in (50, 51, 119)}))
    assert claims.lines[0].amounts.tolist() == AMOUNTS.tolist()
    assert any("3 rows, first in row 52" in own for own in claims.warnings)


@pytest.mark.parametrize(("end", "message"), [(",y", "row 92: it has 5 cells"), (',"y', "row 92: a quote")])
def test_a_late_fault_is_named_by_its_row(read, end, message):
    with pytest.raises(InputError, match=message):
        read(text({20: ROWS[20][:-2], 90: ROWS[90] + end}))


def test_a_duplicate_is_found_in_another_piece(read):
    assert any("row 102, which repeats row 5" in own for own in read(text({100: ROWS[3]})).warnings)


def test_sums_by_code_are_numpys():
    codes = np.arange(AMOUNTS.size, dtype=np.int32) // 50
    assert by_code(codes, size=5).tolist() == [50, 50, 20, 0, 0]
    assert by_code(codes, AMOUNTS) == pytest.approx(np.bincount(codes, AMOUNTS), rel=1e-14)
    assert by_code(codes[:0], size=2).tolist() == [0, 0]
