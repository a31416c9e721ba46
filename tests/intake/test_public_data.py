"""Each public file, read through its starter model, against the figures published with it."""

import tomllib

import pytest
from intake.accounts import rows, warned

from lossweave._intake import read_claims
from lossweave._model.source import ClaimsSource
from lossweave._starter import propose

STARTERS = {
    "noaa_disasters": {
        "date": "Begin Date",
        "line": "Disaster",
        "amount": "CPI-Adjusted Cost",
        "threshold": 1000,
    },
    "danish_fire": {"date": "Date", "amounts": ["Building", "Contents", "Profits"], "threshold": 1},
    "loss_alae": {"years": 1, "amounts": ["loss", "alae"], "censored": {"loss": "censored"}},
    "french_motor": {"date": "OccurDate", "line": "Guarantee", "amount": "Payment"},
    "french_liability": {"years": 1, "amount": "ClaimAmount"},
    "australian_catastrophes": {"date": "FirstDay", "line": "Type", "amount": "NormCost2014"},
    "tsa_claims_2017": {"date": "Incident Date", "line": "Claim Type", "amount": "Close Amount"},
}


@pytest.fixture
def read(public_data):
    return lambda name, **keys: read_claims(
        ClaimsSource(path=f"{name}.csv", **STARTERS[name] | keys), public_data
    )


def total(claims):
    return sum(line.amounts.sum() for line in claims.lines)


def span(claims):
    return str(claims.window.start), str(claims.window.end), claims.window.years


@pytest.mark.parametrize("name", STARTERS)
def test_starter_models(public_data, read, name):
    text = propose(public_data / f"{name}.csv", public_data).text
    data = tomllib.loads(text)["data"]
    assert set(data.pop("groups", {})) <= {"other"}
    assert data == {"path": f"{name}.csv", **STARTERS[name]}
    assert ("ONE year" in text) == ("years" in STARTERS[name])
    assert read(name).lines


def test_noaa(read):
    claims = read("noaa_disasters")
    assert (rows(claims), len(claims.lines), claims.warnings) == ({"used": 403}, 7, ())
    assert span(claims) == ("1980-01-01", "2024-12-31", 45)
    assert total(claims) == pytest.approx(2_916_862.1, abs=0.01)
    assert [len(line.amounts) for line in claims.lines if line.name == "Freeze"] == [9]


def test_danish(read):
    claims = read("danish_fire")
    assert (rows(claims), span(claims)) == ({"used": 2167}, ("1980-01-01", "1990-12-31", 11))
    assert total(claims) == pytest.approx(7335.486, abs=0.001)
    assert [tally.claims for tally in claims.tallies if tally.status == "zero"] == [177, 488, 1551]
    assert not any(line.thresholds.any() for line in claims.lines)
    assert len(read("danish_fire", amounts=None, amount="Total", threshold=10).lines[0].amounts) == 109


def test_loss_alae(read):
    claims = read("loss_alae")
    assert rows(claims) == {"used": 1500}
    assert [line.censored.sum() for line in claims.lines] == [34, 0]


@pytest.mark.parametrize("claim", [None, "IDclaim"])
def test_french_motor(read, claim):
    claims = read("french_motor", claim=claim)
    assert (sum(rows(claims).values()), len(claims.lines), claims.window.years) == (9246, 6, 2)
    assert total(claims) == 11_102_932
    assert claim or rows(claims)["used"] == 8918


def test_french_liability(read):
    (line,) = read("french_liability").lines
    assert len(line.amounts) == 26_444
    assert (line.amounts == 1204).mean() == pytest.approx(0.18, abs=0.005)


def test_australian(read):
    claims = read("australian_catastrophes")
    assert (rows(claims), span(claims)) == ({"used": 206}, ("1967-01-01", "2014-12-31", 48))
    assert sum("," in line.name for line in claims.lines) == 1
    assert rows(read("australian_catastrophes", amount="NormCost2011"))["missing"] > 0


@pytest.mark.parametrize("date", ["Incident Date", "Date Received"])
def test_tsa(read, date):
    claims = read("tsa_claims_2017", date=date, line=None)
    assert rows(claims) == {"used": 681, "zero": 611, "missing": 7113}
    assert total(claims) == pytest.approx(145_703.02)
    assert span(claims) == ("2017-01-01", "2017-12-31", 1)
    assert warned(claims, "last period looks part-filled")
