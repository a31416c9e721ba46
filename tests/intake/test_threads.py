"""Reading and fitting side by side."""

import threading

import numpy as np
import pandas as pd
import pytest

from lossweave import InputError, fit_marginals, read_claims
from lossweave._cache import current_cache, using_cache
from lossweave._intake.threads import side_by_side, using_threads


@pytest.fixture(autouse=True)
def small_pieces(monkeypatch):
    monkeypatch.setattr("lossweave._intake.threads._FEWEST_ROWS", 10)
    monkeypatch.setattr("lossweave._intake.table._PIECE_ROWS", 400)


def threads_used(rows):
    return set(side_by_side(lambda _: threading.get_ident(), range(8), rows))


def test_only_large_pieces_of_a_run_with_several_threads_leave_its_own():
    own = {threading.get_ident()}
    with using_threads(1):
        assert threads_used(100) == own
    with using_threads(2):
        assert threads_used(9) == own
        assert not threads_used(100) & own


def test_a_piece_has_the_runs_cache_and_starts_no_threads():
    def piece(_):
        return current_cache(), threads_used(100) == {threading.get_ident()}

    with using_threads(2), using_cache(True):
        assert list(side_by_side(piece, range(3), 100)) == [(current_cache(), True)] * 3


def test_the_tables_do_not_depend_on_the_threads(tmp_path):
    rng, size = np.random.default_rng(1), 1500
    claims = {
        "date": np.datetime64("2015-01-01") + rng.integers(3653, size=size),
        "line": rng.choice(list("abc"), size),
        "amount": rng.lognormal(3, 2, size).round(2),
    }
    pd.DataFrame(claims).to_csv(path := tmp_path / "claims.csv", index=False)

    def fitted(threads):
        with using_threads(threads):
            return fit_marginals(read_claims(path, date="date", line="line", amount="amount", cache=False))

    one, three = fitted(1), fitted(3)
    assert one.warnings == three.warnings
    for name in ("intake", "fits", "marginals", "history"):
        pd.testing.assert_frame_equal(one.table(name), three.table(name), check_exact=True)


def test_a_message_names_the_first_row_whichever_piece_is_read_first(read):
    rows = "".join(f"{'€' if row in (500, 900) else '$'}{row}.50\n" for row in range(1, 1300))
    with using_threads(3), pytest.raises(InputError, match=r"row 501, .* another currency"):
        read("amount\n" + rows, years=1)


@pytest.mark.parametrize("sign", ["", "+", "EUR "])
def test_a_leading_zero_proves_the_decimal_mark_behind_any_prefix(read, sign):
    claims = read(f"amount;note\n{sign}1,250;a\n{sign}0,250;b\n", years=1)
    assert sorted(claims.lines[0].amounts) == [0.25, 1.25]


@pytest.mark.parametrize("padding", [" ", "\u00a0", "\x1a"])
def test_one_padded_cell_in_a_late_block_is_trimmed(read, monkeypatch, padding):
    monkeypatch.setattr("lossweave._intake.records._BLOCK_BYTES", 200)
    rows = "".join(f"a,{row**2}.5\n" for row in range(200)) + f"a,{padding}7.25\n"
    assert 7.25 in read("line,amount\n" + rows, years=1, line="line").lines[0].amounts
