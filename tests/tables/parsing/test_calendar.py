"""Periods: their spellings, order, gaps and totals, and fixed costs that are given by period."""

import datetime as dt
import warnings

import pandas as pd
import pytest

import pyomo_transship as pt
from pyomo_transship.tables.parsing.calendar.conventions import readings_of
from pyomo_transship.tables.parsing.calendar.sequence import gaps, in_order
from tests.tables.support import frames_of, outcome, read_quietly, refusal, save_folder, save_workbook

NETWORK = {
    "supply": "plant,quantity\nAsh,50\n",
    "hubs": "hub,storage,holding_cost\nMid,100,1\n",
    "lanes": "from,to,cost\nAsh,Mid,1\nMid,Bay,1\nMid,Cove,1\n",
}
"""The plant makes up to 50 a period. A unit costs 2 to deliver, and 1 for each period in stock."""


def each(*cases):
    """Lists of names, each written with bars between them."""
    return pytest.mark.parametrize("names", [case.split("|") for case in cases], ids=cases)


def demand_of(*rows):
    return "customer,period,quantity\n" + "".join(f'{name},"{period}",{quantity}\n' for name, period, quantity in rows)


def series(names, customer="Bay"):
    return [(customer, name, 10) for name in names]


@pytest.fixture
def folder(tmp_path):
    """Saves the network with some tables replaced. Cove has a lane only if it has demand."""

    def save(**tables):
        lanes = NETWORK["lanes"] if "Cove" in tables["demand"] else NETWORK["lanes"].replace("Mid,Cove,1\n", "")
        return save_folder(tmp_path, NETWORK | {"lanes": lanes} | tables)

    return save


@pytest.fixture
def read(folder):
    """The periods of some tables, and their notes as one text."""

    def periods_and_notes(**tables):
        problem = read_quietly(folder(**tables))
        return problem.periods, "\n".join(problem.notes)

    return periods_and_notes


def from_frames(**frames):
    with warnings.catch_warnings(action="ignore"):
        return pt.Problem.from_tables(**frames_of(NETWORK) | frames)


IN_ORDER = each(
    *("Jan|Feb|Mar", "August|Sept|Oct.", "März|April|Mai", "Nov|Dec|Jan"),
    *("Dec 2030|Jan 2031", "Dec-30|Jan-31|Feb-31", "2030-12|2031-01", "2030M12|2031M01", "12/2030|01/2031"),
    *("203012|203101", "Q4 2030|Q1 2031", "2030Q4|2031-Q1", "4Q30|1Q31", "Quarter 1|Quarter 2", "Q4|Q1", "H1|H2"),
    *("H2 2030|H1 2031", "Week 9|Week 10", "W52|W01", "wk 52|wk 53|wk 1", "KW 1|KW 2", "2030-W52|2031-W01"),
    *("FY2031|FY2032", "FY31|FY32", "2031/32|2032/33", "2011-12|2012-13", "2030|2040|2050", "2060|2100|2140"),
    *("Day 9|Day 10", "D9|D10", "Mon|Tue|Wed", "Thu|Fri|Mon", "Period 9|Period 10", "P9|P10", "T0|T1"),
    *("Month 12|Month 13", "Year 1|Year 2", "Y1 Q4|Y2 Q1", "9|10|11", "09|10", "9.0|10.0", "5|10|15"),
    *("2031-01-31|2031-02-28", "2031-01-06|2031-01-13|2031-01-20", "2031-01-02|2031-01-03|2031-01-06"),
    *("31.01.2031|01.02.2031", "1/31/2031|2/1/2031", "31/1/31|1/2/31", "1 Dec 2030|1 Jan 2031", "20310131|20310201"),
    *("Jan 31, 2031|Feb 1, 2031", "Jan 31|Feb 28|Mar 31", "29 Dec|5 Jan|12 Jan", "Jan|Apr|Jul|Oct"),
    *("2031-01-01 06:00|2031-01-01 14:00|2031-01-01 22:00", "2031-03-01T00:00:00+01:00|2031-04-01T00:00:00+02:00"),
)


@IN_ORDER
def test_spellings(names):
    """They are known, and are ordered without a gap or a doubt though the last is met first."""
    met = [names[-1], *names[:-1]]
    reading = readings_of(met)[0]
    order = in_order([reading.periods[name] for name in met], successions={(len(names) - 1, 0)})
    assert ([met[at] for at in order.positions], order.is_in_doubt) == (names, False)
    assert gaps([reading.periods[name] for name in names]) == []


SOME_IN_ORDER = each(
    *("Jan 2031|Feb 2031", "Q1 2031|Q2 2031", "Week 1|Week 2", "FY2031|FY2032", "Day 1|Day 2", "Nov|Dec|Jan"),
    *("9|10", "1/31/2031|2/1/2031"),
)


@SOME_IN_ORDER
def test_periods_in_order_get_no_note(read, names):
    assert read(demand=demand_of(*series(names))) == (names, "")


@SOME_IN_ORDER
def test_periods_first_met_out_of_order(read, names):
    """Demand that is sorted by customer does not turn time backwards."""
    periods, notes = read(demand=demand_of(("Bay", names[-1], 10), *series(names, "Cove")))
    assert periods == names
    assert "the periods are put in the order" in notes and "\n" not in notes


def test_the_order_decides_the_stock(folder):
    demand = demand_of(("Bay", "Feb 2031", 10), ("Cove", "Jan 2031", 10), ("Cove", "Feb 2031", 60))
    assert outcome(folder(demand=demand))[0] == 2 * 80 + 20


@each("Jan|Feb|Mar|Apr", "Nov|Dec|Jan|Feb", "1|2|3|4|5|6|7|8|9|10|11|12", "Mon|Tue|Wed|Thu|Fri|Sat|Sun")
def test_periods_sorted_as_text(read, names):
    periods, notes = read(demand=demand_of(*series(sorted(names))))
    assert periods == names and "are put in the order" in notes


@each("Apr|May|Jun|Jul|Aug|Sep|Oct|Nov|Dec|Jan|Feb|Mar", "Q3|Q4|Q1|Q2", "Sun|Mon|Tue|Wed|Thu|Fri|Sat")
def test_a_whole_cycle_starts_where_the_rows_do(read, names):
    assert read(demand=demand_of(*series(names))) == (names, "")
    assert read(demand=demand_of(*series(names[-2:]), *series(names, "Cove")))[0] == names
    periods, notes = read(demand=demand_of(*series(names[:-1]), ("Cove", names[-1], 10)))
    assert periods == names and f"are taken to start with {names[0]!r}" in notes


def test_numbers_that_start_again(read):
    names = ["11", "12", "1", "2"]
    demand = demand_of(*series(names))
    assert read(demand=demand.replace("period", "month")) == (names, "")
    periods, notes = read(demand=demand)
    assert periods == names and "are taken to start with '11'" in notes and "\n" not in notes


@each("Spring|Peak|Low", "Winter|Spring|Summer", "Before|During|After")
def test_names_that_no_calendar_knows(read, names):
    assert read(demand=demand_of(*series(names), *series(names[1:], "Cove"))) == (names, "")
    periods, notes = read(demand=demand_of(*series(names[1:]), *series(names, "Cove")))
    assert periods == [*names[1:], names[0]] and f"other rows have {names[0]!r} before {names[1]!r}" in notes
    assert "no site's rows show" in read(demand=demand_of(*series(names[:2]), ("Cove", names[2], 10)))[1]


@each("Jan|Febuary|Mar", "Week 9|Jan|Peak", "13/1/2031|1/14/2031", "30.01.2031|30.02.2031")
def test_names_of_several_kinds_keep_their_order_with_a_note(read, names):
    periods, notes = read(demand=demand_of(*series(names)))
    assert periods == names and "in the order of their first rows" in notes


@each("Shift 10|Shift 9", "Summer 2032|Summer 2031", "31/32|30/31")
def test_unknown_names_that_count_down(read, names):
    periods, notes = read(demand=demand_of(*series(names)))
    assert periods == names and f"by their numbers {names[1]!r} is before {names[0]!r}" in notes


def test_an_unknown_name_in_another_case(read):
    periods, notes = read(demand=demand_of(*series(["Low", "Peak"])), supply="plant,period,quantity\nAsh,LOW,50\n")
    assert periods == ["Low", "Peak"] and "'LOW' is read as 'Low'" in notes


def test_periods_of_several_lengths(read):
    periods, notes = read(demand=demand_of(*series(["2032", "Nov 2031", "Dec 2031", "Q3 2031"])))
    assert periods == ["Q3 2031", "Nov 2031", "Dec 2031", "2032"] and "differ in length" in notes


@each("Mar|Jan", "Total|Jan|January|Q1", "1/2/2031|1/1/2031")
def test_a_table_of_periods_wins(read, names):
    demand = demand_of(*series(names[::-1]))
    assert read(demand=demand, periods="period\n" + "\n".join(names)) == (names, "")


@each(
    *("1|3", "Jan|Mar", "Dec|Feb", "2031|2033", "Q4 2030|Q2 2031", "2031-01-01|2031-03-01", "W51|W01"),
    *("2031-01-06|2031-01-20", "2032-W52|2033-W01", "Mon|Wed"),
)
def test_period_without_demand(folder, names):
    """The stock is held for one period, and the note says so."""
    cost, notes = outcome(folder(demand=demand_of(("Bay", names[0], 20), ("Bay", names[1], 70))))
    assert cost == 2 * 90 + 20
    assert f"no period between {names[0]!r} and {names[1]!r}" in notes and "with the quantity 0" in notes


def test_a_gap_is_cured_as_its_note_says(folder):
    assert outcome(folder(demand=demand_of(("Bay", 1, 40), ("Bay", 2, 0), ("Cove", 3, 70)))) == (2 * 110 + 20, "")


@each("2030|2040|2060", "1|2|4", "2031-01-06|2031-01-13|2031-01-27")
def test_a_gap_in_an_even_spacing(read, names):
    periods, notes = read(demand=demand_of(*series(names)))
    assert periods == names and f"there is no period between {names[1]!r} and {names[2]!r}, so" in notes


def test_two_times_of_one_day(read):
    periods, notes = read(demand=demand_of(*series(["2031-01-01 2:30 PM", "2031-01-01"])))
    assert periods == ["2031-01-01", "2031-01-01 2:30 PM"] and "fall on one day" in notes


@pytest.mark.parametrize("total", ["Total", "Sum", "Subtotal", "Grand total", "YTD", "Q1 Total", "Year", "Q1", "2031"])
def test_period_called_total(folder, total):
    rows = [("Bay", "Jan", 10), ("Bay", "Feb", 5), ("Bay", total, 15), ("Cove", "Jan", 20), ("Cove", total, 20)]
    cost, notes = outcome(folder(demand=demand_of(*rows)))
    assert cost == 2 * 35 and f"{total!r} is a total of other periods, and is not read" in notes


@pytest.mark.parametrize("total", ["Total", "Q1", "YTD"])
def test_a_total_that_says_more_than_its_parts(folder, total):
    message = refusal(folder(demand=demand_of(("Bay", "Jan", 10), ("Bay", "Feb", 5), ("Cove", total, 20))))
    assert f"demand.csv, row 4, column 'period' (B): {total!r} looks like a total, but" in message


def test_totals_across_the_top(folder):
    tables = {
        "supply": "plant,Jan,Feb,Q1\nAsh,50,50,100\n",
        "demand": "customer,Jan,Feb,Q1,H1,2031\nBay,10,60,70,70,70",
    }
    cost, notes = outcome(folder(**tables))
    assert cost == 2 * 70 + 10 and "'Q1', 'H1', '2031' are totals" in notes
    assert "'YTD' marks a column of totals" in refusal(folder(demand="customer,Jan,Feb,YTD\nBay,1,2,3\n"))


def test_an_average_season_is_a_period(read):
    assert read(demand=demand_of(*series(["Low", "Average", "Peak"]))) == (["Low", "Average", "Peak"], "")


TWINS = each(
    *("2031-01-01|1/1/2031", "2031-01-01|2031-01-01 00:00:00", "Jan|January", "Jan 2031|2031-01-01", "Jan 2031|jan"),
    *("2031M01|Jan-31", "Q1 2031|1Q31", "Week 1|W01", "2031-W02|6 Jan 2031", "FY2031|FY31", "1|01", "1|1.0", "P1|1"),
    *("Period 1|P01", "2031-01-01T12:00Z|2031-01-01T13:00+01:00"),
)


@TWINS
def test_one_period_in_two_spellings(folder, names):
    """Orders of 80 in one period exceed the supply of 50, however the period is spelled."""
    problem = read_quietly(folder(demand=demand_of(("Bay", names[0], 40), ("Cove", names[1], 40))))
    assert problem.periods == names[:1] and pt.solve(problem, method="monolithic").status == "infeasible"
    assert f"{names[1]!r} is read as {names[0]!r}" in problem.notes[0]


@pytest.mark.parametrize("periods", [{}, {"periods": "period\n2031-01\n2031-02\n"}])
def test_each_table_has_its_own_spelling(folder, periods):
    path = folder(
        demand=demand_of(("Bay", "Jan 2031", 10), ("Bay", "Feb 2031", 60)),
        supply="plant,month,quantity\nAsh,1,50\nAsh,2,40\n",
        hubs="hub,period,storage,holding_cost\nMid,January,100,2\nMid,February,100,1\n",
        lanes="from,to,period,cost\nAsh,Mid,1/1/2031,1\nAsh,Mid,2/1/2031,3\nMid,Bay,,1\n",
        limits="name,from,period,maximum\nlate,Ash,2031M02,30\n",
        scenarios="scenario,change,period,to\nnone,demand,Feb-31,0\n",
        **periods,
    )
    cost, notes = outcome(path)
    assert cost == 40 * 1 + 30 * 3 + 30 * 2 + 70
    assert all(f"{name!r} is read as" in notes for name in ("2", "February", "2/1/2031", "2031M02", "Feb-31"))
    assert pt.solve(read_quietly(path).scenarios["none"]).objective == pytest.approx(2 * 10)


@pytest.mark.parametrize(
    ("known", "other"), [("Jan 2031|Jan 2032", "Jan"), ("2031-01-01|2031-01-02", "Jan 2031"), ("Apr|May", "4")]
)
def test_a_name_that_fits_no_one_period_is_refused(folder, known, other):
    path = folder(demand=demand_of(*series(known.split("|"))), supply=f"plant,period,quantity\nAsh,{other},50\n")
    assert f"unknown period {other!r}" in refusal(path)


def test_day_or_month_first(read):
    names = ["01/03/2031", "02/02/2031"]
    demand = demand_of(*series(names))
    periods, notes = read(demand=demand)
    assert periods == names and "read month first, so '01/03/2031' is 3 January 2031" in notes
    periods, notes = read(demand=demand, supply="plant,period,quantity\nAsh,2031-03-01,50\nAsh,2031-02-02,50\n")
    assert periods == names[::-1] and "whether the day" not in notes
    periods, notes = read(demand=demand + "Bay,13/03/2031,1\n")
    assert periods == [*names[::-1], "13/03/2031"] and "whether the day" not in notes


@each(
    "2050|2060", "2099|2100", "Mon|Tue", "W01|W02", "2031M01|2031M02", "203101|203102", "1Q31|2Q31", "1 Jan 31|1 Feb 31"
)
def test_years_from_2060_and_other_periods_across_the_top(folder, names):
    top = ",".join(names)
    cost, notes = outcome(folder(supply=f"plant,{top}\nAsh,50,10\n", demand=f"customer,{top}\nBay,10,20\nCove,5,5\n"))
    assert cost == 2 * 40 + 15 and f"{names[0]!r}, {names[1]!r} are read as periods" in notes


@each("P1|P2", "T1|T2", "1|2", "H1|H2")
def test_codes_across_the_top(read, names):
    top = ",".join(names)
    demand, supply = f"customer,{top}\nBay,10,20\n", f"plant,{top}\nAsh,50,50\n"
    periods, notes = read(demand=demand, hubs=f"hub,{top}\nMid,30,30\n")
    assert periods == names and "are read as periods" in notes
    periods, notes = read(demand=demand, supply=supply)
    assert periods == [] and "are read as products; if they are periods" in notes
    assert read(demand=demand, supply=supply, periods="period\n" + "\n".join(names))[0] == names


def test_a_stranger_among_months_across_the_top(read):
    periods, notes = read(supply="plant,Jan,Fbe,Mar\nAsh,9,9,9\n", demand="customer,Jan,Fbe,Mar\nBay,1,2,3\n")
    assert periods == [] and "are read as products, since the calendar does not know 'Fbe'" in notes


def test_dates_in_a_workbook(tmp_path):
    first, second = dt.datetime(2031, 1, 1), dt.datetime(2031, 2, 1)
    demand = [["customer", "period", "quantity"], ["Bay", second, 10], ["Cove", first, 10], ["Cove", "Feb 2031", 60]]
    cost, notes = outcome(save_workbook(tmp_path, NETWORK | {"demand": demand}))
    assert cost == 2 * 80 + 20 and "'Feb 2031' is read as '2031-02-01'" in notes


@pytest.mark.parametrize(
    "labels",
    [
        *(list(pd.period_range("2031-12-29", periods=2, freq=span)) for span in "YQMWDh"),
        list(pd.date_range("2031-01-01", periods=2, freq="MS", tz="UTC")),
        [dt.date(2031, 1, 31), dt.date(2031, 2, 28)],
        [9, 10],
    ],
    ids=str,
)
def test_a_dataframe_keeps_its_labels(labels):
    demand = pd.DataFrame({"customer": ["Bay", "Cove"], "period": labels[::-1], "quantity": 10})
    problem = from_frames(demand=demand)
    assert problem.periods == labels and "are put in the order" in problem.notes[0]


def test_a_column_of_years_beside_the_months():
    demand = pd.DataFrame({"customer": ["Bay", "Cove"], "year": [2031, 2032], "month": "Jan", "quantity": 10})
    assert "to tell the years apart" in from_frames(demand=demand).notes[0]


@pytest.mark.parametrize(
    ("names", "span"),
    [("2031-01-06|2031-01-13", "week"), ("31.03.2031|30.06.2031", "quarter"), ("FY31|FY32", "year"), ("P1|P2", None)],
)
def test_a_period_carries_its_span(names, span):
    assert {period.span for period in readings_of(names.split("|"))[0].periods.values()} == {span}


YEARS = {"demand": demand_of(*series([2026, 2027, 2028]))}


@pytest.mark.parametrize(
    ("table", "header", "row"),
    [
        ("hubs", "hub,year,rent", "Mid,{},150"),
        ("plants", "plant,period,fixed_cost", "Ash,{},150"),
        ("supply", "plant,year,quantity,fixed cost", "Ash,{},50,150"),
    ],
)
def test_fixed_cost_by_period_is_paid_once(folder, table, header, row):
    text = "\n".join([header, *map(row.format, [2026, 2027, 2028])])
    cost, notes = outcome(folder(**YEARS, **{table: text}))
    assert cost == 2 * 30 + 150 and "is paid once" in notes and "give the sum, 450," in notes


def test_fixed_cost_given_once_gets_no_note(folder, tmp_path):
    """Nor does it when it is stored, though ``pt.write`` repeats it in each period."""
    path = folder(**YEARS, hubs="hub,year,capacity,rent\nMid,2026,20,450\nMid,2027,30,\nMid,2028,40,\n")
    pt.write(pt.read(path), tmp_path / "stored")
    assert outcome(path) == outcome(tmp_path / "stored") == (2 * 30 + 450, "")
