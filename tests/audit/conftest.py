import hashlib
import json
import shutil

import numpy as np
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import tomli_w

from books import COLUMNS, monthly_claims, poisson_line, unreported
from lossweave import load_run
from lossweave._store.integrity import described_table, sealed


@pytest.fixture(scope="session")
def stored(tmp_path_factory):
    """Runs a model without a report or a cache."""

    def call(model, *overrides):
        return unreported(model, tmp_path_factory.mktemp("run"), overrides)

    return call


@pytest.fixture(scope="session")
def fitted_model(tmp_path_factory):
    """A model file beside its claims."""
    folder, rng = tmp_path_factory.mktemp("model"), np.random.default_rng(1)
    claims = monthly_claims(rng, rng.poisson(2, 96), lambda month: rng.exponential(3, month.size))
    claims.to_csv(folder / "claims.csv", index=False)
    model = {
        "data": COLUMNS | {"path": "claims.csv", "trend": "none"},
        "lines": {"a": {"frequency": "poisson", "severity": "exponential"}},
        "aggregation": {"years": 2000},
    }
    (folder / "book.toml").write_text(tomli_w.dumps(model))
    return folder / "book.toml"


@pytest.fixture(scope="session")
def fitted(stored, fitted_model):
    return stored(fitted_model, "aggregation.seed=7")


@pytest.fixture(scope="session")
def with_events(stored):
    """Events that hit two lines, under a treaty on each event, in a year from October."""
    severity = {"severity": poisson_line(1)["severity"]}
    hits = [{"lines": ["=1+1", "[b]"], "probability": 0.5}, {"lines": ["[b]"], "probability": 0.5}]
    events = {"frequency": {"family": "poisson", "mean": 3}, "hits": hits, "model": "independence"}
    return stored(
        {
            "first_month": 10,
            "lines": {
                "=1+1": severity,
                "[b]": severity | {"season": [1] + [0] * 10 + [1], "deductible": 0.1},
            },
            "dependence": {"events": events},
            "treaties": [{"type": "excess_of_loss", "per": "event", "attachment": 2, "limit": 3}],
            "aggregation": {"years": 2000, "keep_events": True, "method": "simulation"},
            "risk": {"levels": [0.99], "return_periods": [10, 100]},
        }
    )


@pytest.fixture
def copied(tmp_path):
    return lambda run: load_run(shutil.copytree(run.folder, tmp_path / f"copy of {run.folder.name}"))


@pytest.fixture
def rewritten():
    """Changes a file of a run and its digest too, as if the run had come out that way."""

    def call(run, name, change):
        manifest = run.manifest
        if name == "manifest.json":
            change(manifest)
        elif name == "model.toml":
            (path := run.folder / name).write_text(change(path.read_text()))
            manifest["model_sha256"] = hashlib.sha256(path.read_bytes()).hexdigest()
        else:
            whole = run.folder / f"{name}.parquet"
            path = min(whole.iterdir()) if whole.is_dir() else whole
            table = pq.read_table(path)
            pq.write_table(pa.Table.from_pandas(change(table.to_pandas()), table.schema, False), path)
            manifest["tables"][name] = described_table(whole)
        (run.folder / "manifest.json").write_text(json.dumps(sealed(manifest)))

    return call
