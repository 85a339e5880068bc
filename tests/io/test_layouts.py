"""One triangle, laid out, spelt and saved in the ways that people do."""

from datetime import date

import pandas as pd
import pytest

from bayesres import read_triangle

PAID = {
    ("2019", 12): 1000, ("2019", 24): 1500, ("2019", 36): 1750,
    ("2020", 12): 1100, ("2020", 24): 1680,
    ("2021", 12): 900,
}  # fmt: skip
INCURRED = {cell: 2 * amount for cell, amount in PAID.items()}
PREMIUM = {cell: 3000 + int(cell[0]) % 10 for cell in PAID}
WIDE = "AY,12,24,36\n2019,1000,1500,1750\n2020,1100,1680,\n2021,900,,\n"
GRID = [["AY", 12, 24, 36], [2019, 1000, 1500, 1750], [2020, 1100, 1680], [2021, 900]]
DOUBLED = [GRID[0], *([row[0], *(2 * x for x in row[1:])] for row in GRID[1:])]
PREMIUMS = [["AY", "Earned premium"], [2019, 3009], [2020, 3000], [2021, 3001]]


def long(header="origin,development,paid", row="{origin},{age},{paid}"):
    rows = (
        row.format(
            origin=origin,
            age=age,
            lag=age // 12,
            lag0=age // 12 - 1,
            year=(year := int(origin) + age // 12 - 1),
            after=year + 1,
            serial=(date(year, 12, 31) - date(1899, 12, 30)).days,
            paid=paid,
            incurred=2 * paid,
            premium=PREMIUM[origin, age],
        )
        for (origin, age), paid in PAID.items()
    )
    return "\n".join([header, *rows]) + "\n"


def text(rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


SAME = {
    "long": long(),
    "wide": WIDE,
    "ragged": text(GRID),
    "blank corner": WIDE.replace("AY", ""),
    "split corner": WIDE.replace("AY", "AY \\ Age"),
    "corner below ages": ",12,24,36\nAccident year,,,\n" + WIDE.split("\n", 1)[1],
    "origins across": "Age,2019,2020,2021\n12,1000,1100,900\n24,1500,1680,\n36,1750,,\n",
    "calendar years across": "AY,2019,2020,2021\n2019,1000,1500,1750\n2020,,1100,1680\n2021,0,,900\n",
    "dates across": "AY,12/31/2019,12/31/2020,12/31/2021\n2019,1000,1500,1750\n2020,,1100,1680\n2021,,,900\n",
    "worded ages": WIDE.replace("12,24,36", "12 months,24 months,36 months"),
    "worded lags": WIDE.replace("12,24,36", "Dev 1,Dev 2,Dev 3"),
    "ages from zero": WIDE.replace("12,24,36", "0,12,24"),
    "dashes and NA": WIDE.replace("1680,", "1680,-").replace("900,,", "900,NA,#N/A"),
    "titles and totals": f"Acme, 2021\nIn $\n\n,Months\n{WIDE}\nTotal,3000,3180,1750\nSource: ledger\n",
    "unlabelled total": WIDE + ",3000,3180,1750\n",
    "total column": "AY,12,24,36,Total\n2019,1000,1500,1750,4250\n2020,1100,1680,,2780\n2021,900,,,900\n",
    "factors below": WIDE + "\nAY,12-24,24-36\n2019,1.5,1.167\n2020,1.527\nAll-year average,1.514,1.167\n",
    "long with title and total": "Claims extract\n\n"
    + long().replace("\n2020", "\n\n2020")
    + "Total,,7930\n",
    "repeated header": long().replace("2021,", "origin,development,paid\n2021,"),
    "merged origins": "AY,Age,Paid\n2019,12,1000\n,24,1500\n,36,1750\n2020,12,1100\n,24,1680\n2021,12,900\n",
    "index column": long(",origin,development,paid", "7,{origin},{age},{paid}"),
    "rows reversed": "\n".join([long().split()[0], *long().split()[:0:-1]]),
    "columns reordered": long("paid,age,AY", "{paid},{age},{origin}"),
    "grid reordered": "AY,36,12,24\n2021,,900,\n2019,1750,1000,1500\n2020,,1100,1680\n",
    "workbook": {
        "Notes": [["Prepared for the board"]],
        "Data": [[], ["", "Auto"], *(["", *row] for row in GRID)],
    },
    "workbook dates": {
        "A": [["AY", "As of", "Paid"]]
        + [[o, date(int(o) + a // 12 - 1, 12, 31), x] for (o, a), x in PAID.items()]
    },
    **{name: long().encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")},
    "code page": long(row='{origin},{age},"£{paid:,}"').encode("cp1252"),
    "old Mac lines": long().replace("\n", "\r"),
    "comments": "# Source: ledger\n" + WIDE,
    "exponents": long(row="{origin},{age:.1E},{paid:.3E}"),
    "tabs": long().replace(",", "\t"),
    "decimal commas": "sep=;\n" + long("AY;Age;Paid", "{origin};{age};{paid},00"),
    "dots for thousands": long("AY;Age;Paid", "{origin};{age};{paid:,}").replace(",", "."),
    "spaces for thousands": long("AY;Age;Paid", "{origin};{age};{paid:,}.0 €")
    .replace(",", "\xa0")
    .replace(".", ","),
    "thousands": long(row='{origin},{age},"{paid:,}"'),
    "dollars and spaces": long(" AY , Age , Paid ", ' {origin} , {age}.0, " ${paid:,.2f} "'),
    "months": long("Year,Months,Paid to date"),
    "a bare year": long("AY,Year,netpaidloss", "{origin},{year},{paid}"),
    "a title in two cells": "Paid losses and premium\nAs at,2021\n" + WIDE,
    "lags": long("AY,Lag,Paid Loss", "{origin},{lag},{paid}"),
    "lags from zero": long("ACCIDENT_YEAR,dev,cumulative_paid", "AY{origin},{lag0},{paid}"),
    "valuation years": long("Accident Year,Development Year,Paid", "{origin},{year},{paid}"),
    "year and lag": long("AccidentYear,DevelopmentYear,DevelopmentLag,Paid", "{origin},{year},{lag},{paid}"),
    "ISO dates": long("origin,Valuation Date,paid", "{origin}-01-01,{year}-12-31 00:00:00,{paid}"),
    "year-end origins": long("origin,valuation,paid", "31.12.{origin},31.12.{year},{paid}"),
    "day first": long("AY,Evaluation Date,paid", "{origin},31/12/{year},{paid}"),
    "named months": long("AY,As at,paid", "{origin},31-Dec-{year},{paid}"),
    "compact months": long("AY,valuation,paid", "{origin},{year}12,{paid}"),
    "new year's days": long("AY,valuation,paid", "{origin},{after}-01-01,{paid}"),
    "serial numbers": long(row="{origin},{serial},{paid}"),
    "one date for the file": long("AY,Age,As of,Paid", "{origin},{age},2021-12-31,{paid}"),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_triangle(cells, name):
    assert cells(SAME[name]) == {"paid": PAID}


MEASURES = {
    "columns": long("AY,AGE,Paid Loss,Reported,Earned Premium", "{origin},{age},{paid},{incurred},{premium}"),
    "paid and case": long("AY,Age,Paid,Case reserves,Premium", "{origin},{age},{paid},{paid},{premium}"),
    "a column of measures": long(
        "AY,Age,Type,Value",
        "{origin},{age},Paid,{paid}\n{origin},{age},Incurred,{incurred}\n{origin},{age},Premium,{premium}",
    ),
    "measures down a grid": "AY,Type,12,24,36\n"
    + text(
        row
        for a, b in zip(GRID[1:], DOUBLED[1:], strict=True)
        for row in ([a[0], "Paid", *a[1:]], ["", "Incurred", *b[1:]])
    )
    + text(PREMIUMS),
    "sheets": {"Paid": GRID, "Incurred losses": DOUBLED, "Premium": PREMIUMS, "Link ratios": GRID},
    "stacked": text([["Paid losses"], *GRID, [], ["Reported losses"], ["($)"], *DOUBLED, [], *PREMIUMS]),
    "stacked under corners": text(
        [["Paid", 12, 24, 36], *GRID[1:], ["Incurred", 12, 24, 36], *DOUBLED[1:], *PREMIUMS]
    ),
    "side by side": text(
        [["Paid", "", "", "", "", "Incurred"]]
        + [[*a, *[""] * (5 - len(a)), *b] for a, b in zip(GRID, DOUBLED, strict=True)]
        + PREMIUMS
    ),
    "premium in the grid": {
        "Paid": [[row[0], premium[1], *row[1:]] for row, premium in zip(GRID, PREMIUMS, strict=True)],
        "Incurred": DOUBLED,
    },
}


@pytest.mark.parametrize("name", MEASURES)
def test_several_measures(cells, name):
    assert cells(MEASURES[name]) == {"paid": PAID, "incurred": INCURRED, "premium": PREMIUM}


def test_data_frames_long_and_wide(write):
    expected = read_triangle(write(WIDE))
    rows = expected.to_frame().astype({"origin": int})
    wide = rows.pivot(index="origin", columns="development", values="paid")
    periods = rows.assign(origin=pd.PeriodIndex(rows["origin"].astype(str), freq="Y"))
    for frame in (rows, rows[::-1], rows.set_index(["origin", "development"]), periods):
        assert read_triangle(frame) == expected
    for frame in (wide, wide.reset_index(), wide.rename_axis(index=None, columns=None), wide.T):
        assert read_triangle(frame) == expected


def test_the_mapping_is_shown_and_can_be_overridden(command, cells, refusal, write):
    content = long("UW,Age,Gross paid,Net paid", "{origin},{age},{incurred},{paid}")
    assert "--column origin=HEADER" in refusal(content)
    assert "'Gross paid', 'Net paid' could each be paid" in refusal(content, "--column", "origin=UW")
    assert "Did you mean 'Net paid'?" in refusal(content, "--column", "paid=Net payd")
    assert "Did you mean 'paid'?" in refusal(content, "--column", "payd=Net paid")
    options = ["--column", "origin=UW", "--column", "paid=net_paid"]
    assert cells(content, *options) == {"paid": PAID}
    assert (
        "origin = 'UW', development = 'Age', paid = 'Net paid'"
        in command("triangle", write(content), *options).err
    )


def test_an_unlabelled_grid_is_said_to_be_taken_as_paid(command, cells, write):
    assert "taken to be paid" in command("triangle", write(WIDE)).err
    assert cells(WIDE, "--measure", "incurred") == {"incurred": PAID}
    assert read_triangle(write(WIDE, "reported_counts.csv")).measures == ("reported_count",)


def test_a_sheet_is_picked_by_name_or_position(cells, refusal):
    book = {"Auto": GRID, "Home": DOUBLED}
    assert "--by sheet" in refusal(book)
    assert cells(book, "--sheet", "auto") == {"paid": PAID}
    assert cells(book, "--sheet", "2") == {"paid": INCURRED}
    assert "Did you mean 'Home'?" in refusal(book, "--sheet", "Hone")


def test_negative_amounts_are_kept_however_written(cells):
    content = 'AY,12,24,36,48\n2020,(250),"-$1,250.50","$(3,000)",40-\n'
    assert list(cells(content)["paid"].values()) == [-250, -1250.5, -3000, -40]


def test_ages_that_sort_as_text_come_out_in_order(cells):
    assert list(cells("AY,108,12,120,24,96\n2010,4,1,5,2,3\n")["paid"].values()) == [1, 2, 3, 4, 5]


def test_what_reads_two_ways_is_refused_until_the_user_says(cells, refusal):
    marks = "AY;12;24\n2020;1.250;2.500\n"
    assert "--decimal" in refusal(marks)
    assert cells(marks, "--decimal", ",")["paid"]["2020", 12] == 1250
    assert cells(marks, "--decimal", ".")["paid"]["2020", 12] == 1.25
    dates = "AY,Valuation,Paid\n2020,03/06/2020,5\n"
    assert "--day-first" in refusal(dates)
    assert cells(dates, "--day-first")["paid"] == {("2020", 6): 5}
    assert cells(dates, "--month-first")["paid"] == {("2020", 3): 5}


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (long().replace("1500", "15OO"), "row 3: paid is '15OO', which is not a number"),
        (long().replace("1500", "1e999"), "row 3: paid is '1e999'"),
        (long().replace("1500", "1,500"), "Row 3 has 4 cells, and the header has 3"),
        (long().replace("1500", '"1500'), "Row 3 opens a quotation mark"),
        (long().replace("2020,12", "2O20,12"), "row 5: origin is '2O20'"),
        (long().replace("2020,24", "2020,"), "row 6: development is blank"),
        (long().replace("2020,24", ",24"), "row 6: origin is blank"),
        (long().replace("2020,24", "2020,0"), "row 6: development is '0'"),
        (WIDE.replace("2020", "unknown"), "row 3: origin 'unknown' is not a year"),
        ("AY,12,24\n2019,1,2\n2O20,3,4\n2021,1\n", "row 3: origin is '2O20'"),
        (
            long(row='{origin},{age},"{paid:,}"').replace("1,500", "1,50"),
            "could set off decimals or thousands",
        ),
        (WIDE.replace("2021", "2O21"), "row 4: origin is '2O21'"),
        (
            long("AY,Valuation,Paid", "{origin},2018-12-31,{paid}"),
            "row 2: an amount is valued before its origin",
        ),
        (
            long("AY,Lag,CY,Paid", "{origin},1,{year},{paid}"),
            "row 3: origin 2019 at development 1 is not valued at 2020",
        ),
        (long("AY,Age,A,B", "{origin},{age},1,2"), "--column paid=HEADER"),
        ("origin,development,paid\n", "no rows of data"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0\0", "neither text nor an Excel workbook"),
        (b"PK\x03\x04 cut short", "damaged"),
    ],
    ids=lambda value: str(value)[-25:],
)
def test_a_fault_is_named_with_its_place(refusal, content, message):
    assert message in refusal(content)
