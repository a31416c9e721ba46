"""From PostgreSQL to S3 on a schedule."""

import datetime
import json
import os
import signal
import sys
from urllib.parse import quote

import numpy as np
import pytest
import tomli_w

from books import CENTRAL, COLUMNS, monthly_claims
from services import LOSSWEAVE, eventually, finished, postgres, prefect_server, s3_server, started

pytestmark = pytest.mark.skipif(os.name == "nt", reason="Windows has other signals")

PASSWORD, KEY = "hush@1/23", "hushkey456"
RUNS = "s3://dfa/runs"

# The whole family of processes dies as the third file is sent, once the test has left the file `kill`.
SABOTAGE = """
import itertools, os, signal, s3fs

sent, put = itertools.count(1), s3fs.S3FileSystem._put_file

async def mortal(*arguments, **keys):
    if os.path.exists(os.environ["KILL"]) and next(sent) == 3:
        os.killpg(os.getsid(0), signal.SIGKILL)
        os.kill(os.getpid(), signal.SIGKILL)
    return await put(*arguments, **keys)

s3fs.S3FileSystem._put_file = mortal
"""


@pytest.fixture(scope="module")
def platform(tmp_path_factory):
    with (
        postgres(PASSWORD) as (database, port),
        s3_server(tmp_path_factory.mktemp("s3"), KEY) as (store, keys),
        prefect_server(tmp_path_factory.mktemp("server")) as server,
    ):
        database.execute("create table claims (date date, line text, amount numeric(12, 2))")
        yield database, port, store, server, server.environment | keys


def insert(database, first, years):
    rng = np.random.default_rng(years)
    claims = monthly_claims(
        rng, [3] * 12 * years, lambda month: 1 + rng.exponential(100, month.size), first=first
    )
    database.cursor().executemany(
        "insert into claims values (%s, %s, %s)", list(claims.itertuples(index=False))
    )


def test_a_schedule_queries_afresh_stores_whole_runs_and_shows_a_kill(platform, tmp_path):
    database, port, store, server, environment = platform
    insert(database, "2005-01", 4)
    saving = f"from prefect.blocks.system import Secret; Secret(value={PASSWORD!r}).save('claims-db')"
    finished([sys.executable, "-c", saving], env=environment).check_returncode()
    connection = f"postgresql://actuary:${{secret:claims-db}}@127.0.0.1:{port}/postgres"
    model = {
        "data": COLUMNS | {"connection": connection, "query": "select * from claims where date <= :as_of"},
        "lines": {"a": {"frequency": "poisson", "severity": "exponential"}},
        "aggregation": {"years": 1000, "tolerance": 1e-3},
        "gates": {"capital_change": 5},
    }
    (tmp_path / "book.toml").write_text(tomli_w.dumps(model | CENTRAL))
    (tmp_path / "sitecustomize.py").write_text(SABOTAGE)
    sabotaged = {
        "PYTHONPATH": str(tmp_path),
        "KILL": str(tmp_path / "kill"),
        "PREFECT_RUNNER_POLL_FREQUENCY": "1",
    }

    def latest():
        name = store.exists("dfa/runs/book/latest") and store.cat("dfa/runs/book/latest").decode().strip()
        return name and json.loads(store.cat(f"dfa/runs/book/{name}/manifest.json"))

    command = [*LOSSWEAVE, "serve", "book.toml", "--cron", "* * * * * */5", "--runs", RUNS]
    with (
        (tmp_path / "log").open("w") as log,
        started(
            command, cwd=tmp_path, env=environment | sabotaged, stdout=log, stderr=log, start_new_session=True
        ) as process,
    ):
        first = eventually(lambda: latest() or process.poll() is not None)
        assert process.poll() is None, (tmp_path / "log").read_text()
        insert(database, "2009-01", 1)
        second = eventually(lambda: (own := latest())["window"]["end"] == "2009-12-31" and own)
        (tmp_path / "kill").touch()
        assert process.wait(300) == -signal.SIGKILL
    assert first["window"]["end"] == "2008-12-31"
    assert second["gates"][0]["earlier"]["run"].startswith(f"{RUNS}/book/")

    (done, *_) = server.find("flow_runs", flow_runs={"state": {"type": {"any_": ["COMPLETED"]}}})
    eve = datetime.datetime.fromisoformat(done["expected_start_time"]).date() - datetime.timedelta(days=1)
    assert done["name"] == f"book as of {eve}"
    visible = [own for own in store.ls("dfa/runs/book") if own.rpartition("/")[2].startswith("2")]
    assert all(store.exists(f"{own}/manifest.json") for own in visible)
    assert len(store.glob("dfa/runs/book/.partial-*/*")) == 2

    def call(*arguments, **settings):
        return finished([*LOSSWEAVE, *arguments], cwd=tmp_path, env=environment | settings)

    assert call("verify", f"{RUNS}/book", "--model", "book.toml").returncode == 0
    before, plain = latest(), connection.replace("${secret:claims-db}", quote(PASSWORD, safe=""))
    backfill = call(
        "run",
        "book.toml",
        "--runs",
        RUNS,
        "--as-of",
        "2007-12-31",
        "--json",
        "--set",
        f"data.connection='{plain}'",
    )
    assert json.loads(backfill.stdout)["folder"].startswith(f"{RUNS}/book/2"), backfill.stderr
    assert latest() == before
    assert len(json.loads(call("history", f"{RUNS}/book", "--json").stdout)) == len(visible) + 1
    assert not list(tmp_path.glob("s3*")) + list(tmp_path.glob("runs"))

    wrong = call(
        "run",
        "book.toml",
        "--as-of",
        "2007-12-31",
        "--set",
        f"data.connection='{plain.replace('23@', '24@')}'",
    )
    assert (wrong.returncode, wrong.stderr.count("\n")) == (1, 1)
    assert "password authentication failed" in wrong.stderr
    for out, key in (("s3://dfa/x", "mistyped"), ("s3://dfa", KEY)):
        arguments = ["run", "book.toml", "--direct", "--as-of", "2007-12-31", "--out", out]
        refused = call(*arguments, AWS_SECRET_ACCESS_KEY=key)
        assert refused.stderr.startswith(f"Error: {out}"), refused.stderr

    (crashed,) = eventually(
        lambda: server.find("flow_runs", flow_runs={"state": {"type": {"any_": ["CRASHED"]}}})
    )
    assert "No heartbeat" in crashed["state"]["message"]
    told = [server.find(kind) for kind in ("flow_runs", "task_runs", "logs", "artifacts", "deployments")]
    seen = [
        str(told),
        wrong.stderr,
        (tmp_path / "log").read_text(),
        *map(str, store.cat(store.find("dfa")).values()),
    ]
    assert not [own for own in seen if any(each in own for each in ("hush@", "hush%40", KEY))]
