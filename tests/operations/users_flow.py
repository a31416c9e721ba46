"""What a data team might write. It prints what it got, and what the Prefect API was told."""

import json
import re
import runpy
import sys
from pathlib import Path

from lossweave import GateError, InputError, tasks
from lossweave.data.synthetic import claims_csv
from lossweave.flows import run_model
from lossweave.flows.server import prefect_api

# isort: split
import pandas as pd
import yaml
from prefect import flow, get_client, task
from prefect.client.schemas.schedules import CronSchedule
from prefect.flows import load_flow_from_entrypoint

MODEL = "book/model.toml"


@task
def extract():
    return pd.read_csv("book/claims.csv")


@flow
def monthly():
    claims = extract.submit()
    from_frame = run_model(MODEL, out="frame", claims=claims, cache=False)
    try:
        renamed = run_model.with_options(name="renamed")
        renamed(Path(MODEL), out="gated", claims=claims.result(), overrides=["gates.capital_above=0.001"])
    except GateError as error:
        gated = error.run
    from_frame.report.unlink()
    return {
        "read": int(tasks.read(MODEL, claims=claims).table("intake")["rows"].sum()),
        "fit": tasks.fit.submit(Path(MODEL)).result().table("marginals")["value"].tolist(),
        "measure": tasks.measure(MODEL).tables,
        "check": tasks.check(MODEL, claims=claims).tables,
        "report": tasks.report(from_frame).is_file(),
        "gated": gated.folder.name,
    }


def as_a_work_pool_would(file):
    (deployment,) = yaml.safe_load(Path(file).read_text())["deployments"]
    CronSchedule(**deployment["schedules"][0])
    deployed = load_flow_from_entrypoint(deployment["entrypoint"], use_placeholder_flow=False)
    try:
        deployed(**deployment["parameters"] | {"folder": "book"})
    except InputError:
        return str(deployed(**deployment["parameters"] | {"folder": str(Path("book").absolute())}).folder)
    return "a relative folder was taken"


def as_the_manual_shows(page):
    (script,) = re.findall(r"(?s)```python\n(.*?)```", page.read_text(encoding="utf-8"))
    Path("synthetic_claims.csv").write_text(claims_csv(), encoding="utf-8")
    Path("manual.py").write_text(script, encoding="utf-8")
    return runpy.run_path("manual.py", run_name="__main__")["run"].tables


if __name__ == "__main__":
    with prefect_api(), get_client(sync_client=True) as client:
        found = monthly() | {"deployed": as_a_work_pool_would(sys.argv[1])}
        found["flow_runs"] = [own.model_dump(mode="json") for own in client.read_flow_runs()]
        found["manual"] = as_the_manual_shows(Path(sys.argv[1]).parent / "docs" / "guide/prefect.md")
    Path("found.json").write_text(json.dumps(found))
