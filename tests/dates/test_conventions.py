"""Dates and day counts as scripts give them. The tables beside this file come from QuantLib 1.44:
its `Schedule` (forward, with no end-of-month rule), `Calendar.advance` and `DayCounter`."""

import csv
import datetime
from pathlib import Path

import pytest

import payoffdsl as pf
from payoffdsl.dates.daycount import DAY_COUNTS
from payoffdsl.program.formula import Formula
from payoffdsl.program.monitoring import Monitoring
from payoffdsl.program.operations import Operations
from payoffdsl.valuation.contract import program_of
from tests.language.marked import assert_refused

NEW_YORK = "start 2026-01-30\ncalendar XNYS\n"


def table(name):
    with Path(__file__).with_name(f"{name}.csv").open(encoding="utf-8") as file:
        rows = list(csv.DictReader(file, delimiter=";"))
    return pytest.mark.parametrize("row", rows, ids=[f"line {k + 2}" for k in range(len(rows))])


def compiled(text, **terms):
    return program_of(pf.Contract(text, **terms), (), Monitoring())


def paid_on(text, **terms):
    program = compiled(text, **terms)
    return " ".join(program.show(time) for time in program.settlements[0])


@table("schedules")
def test_schedules(row):
    text = "start {start}\ncalendar {calendar}\nroll {roll}\npay 1 on {schedule}".format(**row)
    assert paid_on(text) == row["dates"]


@table("lags")
def test_business_day_lags(row):
    lag = f"{'-' if row['days'][0] == '-' else '+'} {row['days'].lstrip('-')}B"
    text = f"calendar {row['calendar']}\nroll unadjusted\npay 1 on {row['date']} {lag}"
    assert paid_on(text) == row["result"]


@table("day_counts")
def test_day_counts(row):
    for name in DAY_COUNTS:
        program = compiled(f'start {row["since"]}\npay accrual("{name}") on [{row["until"]}]')
        formula = Formula(program.step_on(1), tuple(program.numbers.shared))
        assert formula.evaluate(Operations(), [0.0]) == pytest.approx(float(row[name]), abs=1e-13)


@pytest.mark.parametrize(
    ("clause", "dates"),
    [
        ("pay 1 on 1M", "2026-03-02"),
        ("roll modified_following; pay 1 on 1M", "2026-02-27"),
        ("pay 1 on 0.5Y", "2026-07-30"),
        ("pay 1 on 1M + 1M", "2026-03-30"),
        ("pay 1 on 2026-07-04", "2026-07-06"),
        ("pay 1 on 1Y - 2B", "2027-01-28"),
        ("pay 1 on 2026-07-02 settle after 1B", "2026-07-06"),
        ("pay 1 on [2026-02-07, 2026-02-08]", "2026-02-09"),
        ("pay 1 on every 1B from 2026-02-13 to 2026-02-18", "2026-02-13 2026-02-17 2026-02-18"),
        ("pay 1 on every 1M from 2026-02-28 to 2026-04-28", "2026-03-02 2026-03-30 2026-04-28"),
        ("pay 1 on 2 steps to 1Y", "2026-08-03 2027-02-01"),
    ],
)
def test_ways_to_write_a_date(clause, dates):
    assert paid_on(NEW_YORK + clause) == dates


def test_months_from_a_tenor_count_from_the_start():
    dates = paid_on("start 2026-01-31\npay 1 on every 1M from 1M to 4M")
    assert dates == "2026-02-28 2026-03-31 2026-04-30 2026-05-31"


def test_without_a_calendar_nothing_rolls_and_business_days_skip_weekends():
    assert paid_on("start 2026-01-30\npay 1 on [1B, 1M]") == "2026-02-02 2026-02-28"


def test_a_date_among_the_parameters_makes_a_script_dated():
    assert paid_on("pay 1", T="2027-03-15") == "2027-03-15"
    assert paid_on("start begin; pay 1 on 1M", begin=datetime.date(2028, 1, 31)) == "2028-02-29"


@pytest.mark.parametrize(
    ("marked", "complaint", "remedy"),
    [
        (NEW_YORK + "pay 1 on «200Y»", "outside the calendar XNYS", "calendar weekends"),
        (NEW_YORK + "pay 1 on «2026-01-02»", "2026-01-02 is before the start", "0 or more"),
        (NEW_YORK + "pay 1 on «every 5M to 1Y»", "not a whole number of steps", "stub"),
        (NEW_YORK + "pay 1 on «300 steps to 1Y»", "different days", "every 1B"),
        (NEW_YORK + "«calendar XECB»; pay 1 on 1Y", "already given on line 2", "XNYS, XECB"),
        (NEW_YORK + "«roll folowing»; pay 1 on 1Y", "no way to roll", "mean `following`?"),
        ("«calendar XNYSE»; pay 1 on 2027-01-04", "no calendar `XNYSE`", "mean `XNYS`?"),
        ("calendar XNYS; pay 1 on «1Y»", "counts from the start", "start 2026-01-15"),
        ("pay S / «S[0]» on 2027-01-04", "counts from the start", "start 2026-01-15"),
        ("start «1Y»; pay 1 on 2Y", "must be a calendar date", "start 2026-01-15"),
    ],
)
def test_faulty_dates(marked, complaint, remedy):
    assert_refused(marked, complaint, remedy)
