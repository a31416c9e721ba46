"""What differs between machines, or goes wrong on one."""

import os
import sys
from fractions import Fraction
from itertools import accumulate

import numpy as np
import pytest

import lossweave
from lossweave._extended import running_sum
from lossweave._intake import workbook
from lossweave._workers import usable_cores
from lossweave.distributions import PhaseType
from services import finished

KERNEL = """
from lossweave._compiled import compiled

@compiled
def double(x):
    return 2 * x

print(double(21))
"""


@pytest.mark.parametrize("suffix", ["nbi", "nbc"])
def test_an_empty_file_in_numba_s_cache_is_made_again(tmp_path, suffix):
    (tmp_path / "kernel.py").write_text(KERNEL)
    environment = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    finished([sys.executable, tmp_path / "kernel.py"], env=environment)
    (path,) = (tmp_path / "cache").rglob(f"*.{suffix}")
    path.write_bytes(b"")
    assert finished([sys.executable, tmp_path / "kernel.py"], env=environment).stdout == "42\n"
    assert path.stat().st_size


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 6),
        ({"sys/fs/cgroup/cpu.max": "max 100000"}, 6),
        ({"sys/fs/cgroup/cpu.max": "150000 100000"}, 2),
        (
            {
                "proc/self/cgroup": "0::/system.slice/dfa.service\n",
                "sys/fs/cgroup/system.slice/cpu.max": "300000 100000",
            },
            3,
        ),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "-1", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, 6),
        ({"sys/fs/cgroup/cpu/cpu.cfs_quota_us": "50000", "sys/fs/cgroup/cpu/cpu.cfs_period_us": "100000"}, 1),
    ],
)
def test_threads_follow_affinity_and_quotas(tmp_path, monkeypatch, files, cores):
    monkeypatch.setattr(os, "cpu_count", lambda: 64)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: set(range(6)), raising=False)
    for name, text in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(text)
    assert usable_cores(tmp_path) == cores


def test_precision_needs_no_long_double(monkeypatch):
    monkeypatch.setattr(np, "longdouble", np.float64)
    terms = np.full(100_000, 0.1)
    exact = [float(own) for own in accumulate(map(Fraction, terms))]
    assert running_sum(terms).tolist() == exact != np.cumsum(terms).tolist()
    # Rates a billion apart take thirty squarings, each of which doubles the error.
    stiff, x = PhaseType([0.5, 0.5], [[-1e-3, 0], [0, -1e6]]), np.array([1e3, 2e4])
    assert stiff.sf(x) == pytest.approx(0.5 * np.exp(-1e-3 * x), rel=1e-11, abs=0)


def test_a_panic_in_the_workbook_reader_is_a_damaged_file(tmp_path, monkeypatch):
    def panic(*_):
        raise type("PanicException", (BaseException,), {})("index out of bounds")

    (tmp_path / "claims.xls").write_bytes(b"\xd0\xcf\x11\xe0")
    monkeypatch.setattr(workbook, "CalamineWorkbook", type("Book", (), {"from_filelike": panic}))
    with pytest.raises(lossweave.InputError, match=r"claims\.xls is not a workbook, or is damaged"):
        lossweave.read_claims(tmp_path / "claims.xls", amount="x", years=1)
