"""Yield curves against EIOPA's published rates, and the ways in which a model gives one."""

import tomllib
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import tomli_w
from pydantic import ValidationError

from lossweave import InputError
from lossweave._intake.curves import read_curve
from lossweave._model.curves import Discount, curve_keys
from lossweave._model.messages import explain
from lossweave._model.section import Section
from lossweave.drivers import YieldCurve

BASIS_POINT = 1e-4
FILE = {"path": "curve.csv", "maturity": "Term", "rate": "Spot"}


class Holder(Section):
    discount: Discount | None = None


def read(value, folder=Path()):
    try:
        given = Holder.model_validate({"discount": value}).discount
    except ValidationError as error:
        raise InputError("\n".join(explain(error, {"discount": value}, Holder))) from None
    return read_curve(given, folder)


@pytest.mark.parametrize("date", ["2022-12-31", "2023-08-31"])
@pytest.mark.parametrize("currency", ["EUR", "GBP", "USD", "CHF"])
def test_eiopa_s_curves(public_data, date, currency):
    folder, rows = public_data.parent / "solvency", "date == @date and currency == @currency"
    inputs = pd.read_csv(folder / "eiopa_smith_wilson_inputs.csv").query(rows).iloc[0]
    published = pd.read_csv(folder / "eiopa_spot_rates.csv").query(rows).set_index("maturity")["spot"]
    keys = {"maturity": "maturity", "filter": {"date": date, "currency": currency}}
    tail = {"ufr": float(inputs.ufr), "alpha": float(inputs.alpha)}

    curve, digest = read({"path": "eiopa_smith_wilson_inputs.csv", "qb": "qb"} | keys | tail, folder)
    assert curve.spot(published.index) == pytest.approx(published, abs=0.0501 * BASIS_POINT)
    assert len(digest) == 64
    spots, _ = read({"path": "eiopa_spot_rates.csv", "rate": "spot"} | keys, folder)
    assert spots.spot(published.index) == pytest.approx(published, abs=1e-14)
    # The published rates are rounded, and the extrapolation magnifies that.
    refitted = YieldCurve.fitted(published.loc[: inputs.llp].to_dict(), **tail)
    assert refitted.spot(published.index) == pytest.approx(published, abs=BASIS_POINT)


def test_forward_rates_are_constant_between_maturities_and_beyond():
    curve, forward = YieldCurve.of_spots({3: 0.03, 1: 0.02}), (1.03**3 / 1.02) ** 0.5
    expected = [[1, 1.02**-0.5], [1 / 1.02 / forward, 1.03**-3 / forward**7]]
    assert curve.discount([[0, 0.5], [2, 10]]) == pytest.approx(np.array(expected))
    assert curve.spot(0) == pytest.approx(0.02)
    assert YieldCurve.of_spots({7: -0.005}).spot([0, 1, 300]) == pytest.approx(-0.005)
    with pytest.raises(InputError, match="at least 0"):
        curve.discount(-1)


def test_a_fitted_curve_meets_its_rates_and_tends_to_the_ultimate_forward_rate():
    curve = YieldCurve.fitted({0.5: 0.01, 2: 0.02, 10: 0.025}, ufr=0.033, alpha=0.12)
    assert curve.spot([0.5, 2, 10]) == pytest.approx([0.01, 0.02, 0.025], abs=1e-12)
    assert curve.discount(200) / curve.discount(201) == pytest.approx(1.033)
    assert curve.discount(0) == 1
    assert curve.spot(0) == pytest.approx(curve.spot(1e-4), abs=1e-6)


@pytest.mark.parametrize(
    "value",
    [
        0,
        0.03,
        {"rates": {1 / 3: 0.01, 5: 0.02}},
        {"rates": {"1": 0.01, "9": 0.02}, "ufr": 0.03, "alpha": 0.1},
    ],
)
def test_a_curve_is_written_back_exactly(value):
    curve, _ = read(value)
    text = tomli_w.dumps({"discount": curve_keys(curve)})
    assert read(tomllib.loads(text)["discount"]) == (curve, None)


@pytest.mark.parametrize(
    ("value", "said"),
    [
        (3, "discount: 3 is not an annual rate"),
        ({"rates": {"1": 0.03, "2": 3.1}}, "discount.rates.2: 3.1 is not"),
        ({"rates": {"1": -0.5}}, "Write 3% as 0.03"),
        ({"rates": {"1": 0.03}, "ufr": 3.45, "alpha": 0.1}, "discount.ufr: 3.45"),
        (tomllib.loads("rates = { 0.5 = 0.03 }"), "in quotes"),
        ({"rates": {"1Y": 0.03}}, "'1Y' is no maturity"),
        ({"rates": {"1": 0.03, "1.0": 0.04}}, "twice"),
        ({"qb": {"1": 0.3}}, "both `ufr` and `alpha`"),
        ({"qb": {"10": -2}, "ufr": 0.03, "alpha": 0.1}, "Smith-Wilson curve has"),
        ({"rates": {"1": 0.03}, "percent": True}, "`percent` is about a file"),
        ({"path": "curve.csv", "rate": "Spot"}, "name the columns"),
        ({"ufrs": 0.03}, "Did you mean 'ufr'"),
        ({"rate": 0.03}, "discount.rate"),
        ({}, "give one of"),
    ],
)
def test_bad_keys(value, said):
    with pytest.raises(InputError, match=said):
        read(value)


@pytest.mark.parametrize(
    ("text", "keys"),
    [
        ("Term,Spot\n1,0.02\n2,0.025\n3,0.045", {}),
        ("Term,Spot\n3,4.5%\n1,2%\n2,2.5%", {}),
        ("Term;Spot\n1;2\n2;2,5\n3;4,5", {"percent": True}),
    ],
)
def test_rates_in_a_file(tmp_path, text, keys):
    (tmp_path / "curve.csv").write_text(text)
    assert read(FILE | keys, tmp_path)[0].spot([1, 2, 3]) == pytest.approx([0.02, 0.025, 0.045])


@pytest.mark.parametrize(
    ("rows", "keys", "said"),
    [
        ("1,3\n2,3.1", {}, "row 2, column 'Spot'.*percent = true"),
        ("1,0.03\n2,0.031", {"percent": True}, "remove `percent`"),
        ("1,3%\n2,0.4", {}, "no % sign"),
        ("1,0.03\n2,0.03\n1,0.04", {}, "row 4.*`filter`"),
        ("1,0.03\n2,\n3,0.03", {}, "gap in the curve"),
        ("1,0.03\n360,0.03", {}, "no maturity"),
        ("1,0.03\n2,0.03", {"exclude": {"Term": 7}}, "no row has"),
    ],
)
def test_bad_files(tmp_path, rows, keys, said):
    (tmp_path / "curve.csv").write_text(f"Term,Spot\n{rows}")
    with pytest.raises(InputError, match=said):
        read(FILE | keys, tmp_path)
