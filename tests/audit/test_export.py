import datetime
import json

import numpy as np
import pandas as pd
import pytest

from books import poisson_model, risk
from lossweave import InputError
from lossweave._audit import export

# As Oasis's ktools documents them, in ORD Output Components.
OCCURRENCE = "Period,PeriodWeight,EventId,Year,Month,Day,Hour,Minute,SummaryId"
HEADERS = {
    "splt": f"{OCCURRENCE},SampleId,Loss,ImpactedExposure",
    "mplt": f"{OCCURRENCE},SampleType,ChanceOfLoss,MeanLoss,SDLoss,MaxLoss,FootprintExposure,"
    "MeanImpactedExposure,MaxImpactedExposure",
    "ept": "SummaryId,EPCalc,EPType,ReturnPeriod,Loss",
    "palt": "SummaryId,SampleType,MeanLoss,SDLoss",
    "summary-info": "summary_id,LOB",
}
BASES = [("il", "gross"), ("ri", "net")]


@pytest.fixture(scope="module")
def folder(with_events, tmp_path_factory):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("lossweave._audit.stored._BATCH_ROWS", 2500)
        return export(with_events, tmp_path_factory.mktemp("export")).files[0].parent


def read(folder, name):
    return pd.read_csv(folder / f"{name}.csv")


def test_every_file_has_the_standards_header(folder):
    found = {path.stem: path.read_text().splitlines()[0] for path in folder.glob("*.csv")}
    assert found == {
        f"{p}_S{s}_{name}": own for p, _ in BASES for s in (1, 2) for name, own in HEADERS.items()
    }


@pytest.mark.parametrize(("prefix", "basis"), BASES)
def test_the_period_losses_add_up_to_the_stored_years(with_events, folder, prefix, basis):
    years = with_events.table("years").pivot(index="year", columns="line", values=basis)[["=1+1", "[b]"]]
    book, lines = (read(folder, f"{prefix}_S{number}_splt") for number in (1, 2))
    sums = lines.pivot_table("Loss", "Period", "SummaryId", "sum").reindex(years.index).fillna(0)
    assert sums.to_numpy() == pytest.approx(years.to_numpy())
    assert book["EventId"].is_unique
    assert len(book) < len(lines)
    assert book["Loss"].to_numpy() == pytest.approx(lines.groupby("EventId")["Loss"].sum().to_numpy())
    assert set(book["PeriodWeight"]) == {1 / 2000}
    assert read(folder, f"{prefix}_S2_mplt")["MeanLoss"].equals(lines["Loss"])


@pytest.mark.parametrize(("prefix", "basis"), BASES)
def test_the_curves_are_those_of_the_period_losses(with_events, folder, prefix, basis):
    by_period = read(folder, f"{prefix}_S1_splt").groupby("Period")["Loss"]
    curves = read(folder, f"{prefix}_S1_ept").set_index(["EPType", "ReturnPeriod"])["Loss"]
    assert curves.index.tolist() == [(1, 100), (1, 10), (3, 100), (3, 10), (4, 100)]
    for code, losses in ((1, by_period.max()), (3, by_period.sum())):
        ranked = np.sort(losses)[::-1]
        # The largest event has a formula, for which 2,000 years give a rank within three standard errors.
        assert ranked[200 + 40] <= curves[code, 10] <= ranked[200 - 40]
    assert curves[3, 100] == pytest.approx(np.sort(by_period.sum())[-21])
    assert curves[4, 100] == pytest.approx(risk(with_events, "TVaR", 0.99, basis=basis).value)
    moments = [risk(with_events, measure, line="[b]", basis=basis).value for measure in ("mean", "std")]
    assert read(folder, f"{prefix}_S2_palt").iloc[1].tolist() == pytest.approx([2, 2, *moments])


def test_dates_follow_the_first_month(with_events, folder):
    rows = read(folder, "il_S1_splt")
    events = with_events.table("events").groupby(["year", "event"]).agg({"time": "min", "gross": "sum"})
    months = (12 * events.query("gross > 0")["time"]).astype(int).to_numpy()
    assert (12 * (rows["Year"] - rows["Period"]) + rows["Month"] == 10 + months).all()
    assert pd.to_datetime(rows[["Month", "Day", "Hour", "Minute"]].assign(Year=2001)).dt.day.max() == 31


def test_a_name_is_no_formula_in_csv_and_is_itself_in_parquet(with_events, folder, cli, tmp_path):
    assert read(folder, "il_S2_summary-info").to_numpy().tolist() == [[1, "'=1+1"], [2, "[b]"]]
    assert cli("export", with_events.folder, "--out", "ord", "--format", "parquet").returncode == 0
    assert pd.read_parquet(tmp_path / "ord/il_S2_summary-info.parquet")["LOB"].tolist() == ["=1+1", "[b]"]
    written = pd.read_parquet(tmp_path / "ord/ri_S2_splt.parquet")
    pd.testing.assert_frame_equal(written, read(folder, "ri_S2_splt"), check_dtype=False)


def test_it_says_what_needs_years_or_events(fitted, stored, tmp_path):
    assert "keep_events" in export(fitted, tmp_path).notes[0]
    assert read(tmp_path, "il_S1_splt")["Loss"].tolist() == pytest.approx(
        fitted.table("years")["gross"].tolist()
    )
    written = export(stored(poisson_model([2], 500), "aggregation.keep_years=false"), tmp_path)
    assert "keep_years" in written.notes[0]
    assert not list(tmp_path.glob("*plt*"))


def test_no_file_but_an_exports_own_is_replaced(fitted, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    export(fitted, tmp_path)
    (tmp_path / "il_S2_splt.csv").write_text("edited")
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(InputError, match=r"il_S2_splt\.csv is not an export's"):
        export(fitted, tmp_path)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before
    export(fitted, tmp_path, format="parquet")
    assert {path.name for path in tmp_path.iterdir() if path.suffix in (".csv", ".txt")} == {
        "notes.txt",
        "il_S2_splt.csv",
    }


def test_bad_input_is_refused(with_events, copied, tmp_path):
    run = copied(with_events)
    for out, options, words in (
        (run.folder / "ord", {}, "in a stored run"),
        (run.folder / "model.toml", {}, "is a file"),
        (tmp_path / "ord", {"format": "parqet"}, "Did you mean 'parquet'"),
    ):
        with pytest.raises(InputError, match=words):
            export(run, out, **options)
    min((run.folder / "events.parquet").iterdir()).unlink()
    with pytest.raises(InputError, match=r"events\.parquet is altered"):
        export(run, tmp_path / "ord")


@pytest.mark.parametrize(("prefix", "basis"), BASES)
def test_an_oasis_analysis_gives_the_years_from_its_occurrences_and_event_losses(
    with_events, tmp_path, prefix, basis
):
    """These are the files that `ods_tools combine` reads."""
    for _ in range(2):
        export(with_events, tmp_path, format="oasis")
    settings = json.loads((tmp_path / "analysis_settings.json").read_text())
    assert [own["oed_fields"] for own in settings[f"{prefix}_summaries"]] == [[], ["LOB"]]
    assert list(read(tmp_path / "output", f"{prefix}_S2_summary-info")) == ["summary_id", "LOB", "tiv"]
    numbers = np.fromfile(tmp_path / "input" / "occurrence.bin", "<i4")
    assert numbers[:2].tolist() == [1, 2000]
    occurrences = pd.DataFrame(numbers[2:].reshape(-1, 3), columns=["EventId", "year", "day"])
    losses = read(tmp_path / "output", f"{prefix}_S1_melt").merge(occurrences, validate="1:1")
    years = with_events.table("years").groupby("year")[basis].sum()
    assert losses.groupby("year")["MeanLoss"].sum().to_dict() == pytest.approx(years[years != 0].to_dict())
    # Oasis counts days from the first of March in the year 0, which is 305 days before Python's day 0.
    row = read(tmp_path / "output", f"{prefix}_S1_splt").merge(occurrences).iloc[-1]
    assert row["day"] == datetime.date(*row[["Year", "Month", "Day"]].astype(int)).toordinal() + 305
