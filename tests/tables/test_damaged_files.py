"""Damaged files are read or refused with their cause. `python -m tests.long_run --readers` tries many more."""

import re
import zipfile

import pandas as pd
import pytest

import pyomo_transship as pt
from tests.model.cases import table
from tests.tables import fuzz

TABLES = {"supply": table("plant,quantity; Ash,30"), "demand": table("customer,quantity; Shop,10")}
DIRECT = table("plant,customer,cost; Ash,Shop,2")


@pytest.mark.parametrize("reader", fuzz.READERS)
def test_random_damage_is_read_or_refused(reader):
    assert {reader(seed) for seed in range(30)} == {"read", "refused"}


def test_a_digit_that_is_no_decimal_is_a_word_in_a_header():
    direct = DIRECT.rename(columns={"cost": "cost per \u1369"})
    with pytest.warns(UserWarning, match="is read as the cost, though"):
        assert pt.solve(pt.Problem.from_tables(**TABLES, direct=direct)).objective == 20


def test_two_columns_of_periods_are_refused():
    periods = pd.DataFrame({"month": ["May"], "week": ["19"]})
    with pytest.raises(pt.InputError, match="'month' and 'week' each give the period"):
        pt.Problem.from_tables(**TABLES, direct=DIRECT, periods=periods)


@pytest.mark.parametrize("rate", [1e308, -1e308])
def test_a_rate_that_overflows_is_refused(rate):
    """It would pass for a lane that does not exist, or for an endless gain."""
    sites = table("name,lat,lon; Ash,45,4; Shop,48,7")
    with pytest.raises(pt.InputError, match="column 'rate'.*below 1e300"):
        pt.Problem.from_tables(**TABLES, rates=table(f"leg,rate; direct,{rate}"), sites=sites)
    with pytest.raises(pt.InputError, match="column 'rate'.*too large"):
        pt.Problem.from_tables(**TABLES, lanes=table(f"from,to,rate,distance; Ash,Shop,{rate},50"))


def test_a_row_beyond_the_last_of_a_sheet_is_refused(tmp_path):
    """openpyxl would count up to it."""
    pt.write(pt.Problem.from_tables(**TABLES, direct=DIRECT), tmp_path / "sound.xlsx")
    with zipfile.ZipFile(tmp_path / "sound.xlsx") as sound, zipfile.ZipFile(tmp_path / "far.xlsx", "w") as far:
        for name in sound.namelist():
            far.writestr(name, re.sub(rb'<row r="2"', b'<row r="999999999999"', sound.read(name)))
    with pytest.raises(pt.InputError, match="a row beyond 1,048,576"):
        pt.read(tmp_path / "far.xlsx")
