"""Schedule P pages, annual accounts and working sheets, each in more than one wording."""

import openpyxl
import pytest

ROWS = [[100, 180, 220, 230], [110, 190, 240], [120, 200], [130]]
YEARS = [2020, 2021, 2022, 2023]
AGES = [12, 24, 36, 48]


def text(*rows):
    return "".join(",".join(map(str, row)) + "\n" for row in rows)


def grid(corner="AY", origins=YEARS, ages=AGES, rows=ROWS):
    return [[corner, *ages], *([origin, *row] for origin, row in zip(origins, rows, strict=True))]


def by_year(corner, origins=YEARS, blank=""):
    return grid(corner, origins, YEARS, [[blank] * k + row for k, row in enumerate(ROWS)])


def long(header, line, rows=ROWS):
    """`line` gives the cells of a row from its origin's position, its lag from 0, and its amount."""
    return text(
        header.split(","), *(line(k, lag, x) for k, row in enumerate(rows) for lag, x in enumerate(row))
    )


def expected(origins=YEARS, step=12, rows=ROWS, times=1):
    pairs = zip(origins, rows, strict=True)
    return {(str(o), step * lag): times * x for o, row in pairs for lag, x in enumerate(row, 1)}


PAID = {"paid": expected()}
MOVEMENTS = [[100, 80, 40, 10], [110, 80, 50], [120, 80], [130]]
ACROSS = [[row[lag] for row in ROWS if lag < len(row)] for lag in range(4)]
LATER = ["At end of year", "One year later", "Two years later", "Three years later"]
SCHEDULE_P = "CUMULATIVE PAID NET LOSSES AND DEFENSE EXPENSES REPORTED AT YEAR END"
SAME = {
    "incurred in the corner": text(["Cumulative paid"], *by_year("Year Incurred")),
    "Schedule P's corner": text([SCHEDULE_P], *by_year("Years in Which Losses Were Incurred", blank="XXX")),
    "by year incurred": text(["Paid losses by year incurred"], *grid("Year")),
    "non-cumulative": text(["Claims paid (non-cumulative)"], *grid(rows=MOVEMENTS)),
    "in year": text(["Claims paid in the year"], *grid(rows=MOVEMENTS)),
    "movements on a second line": text(["Paid claims"], ["Movements"], *grid(rows=MOVEMENTS)),
    "movement column": long("AY,Lag,Paid Movement", lambda k, lag, x: [2020 + k, lag + 1, x], MOVEMENTS),
    "numbered lines": text(
        ["", 1, 2, 3, 4], *by_year("AY", [f"{k}. {y}" for k, y in enumerate(YEARS, 2)], "XXX")
    ),
    "bracketed lines": text(*grid(origins=[f"({k}) {year}" for k, year in enumerate(YEARS, 9)])),
    "years later": text(["Paid"], *grid("Accident year", LATER, YEARS, ACROSS)),
    "years later across": text(*grid(ages=["Same year", "1 year later", "2 years later", "3 years later"])),
    "spans": text(*grid("Fund Year", [f"7/1/{year - 1} - 6/30/{year}" for year in YEARS])),
    "spans by name": text(*grid("Period", [f"1 Apr {year - 1} to 31 Mar {year}" for year in YEARS])),
    "spans day first": text(*grid("Policy Period", [f"01/10/{year - 1}-30/09/{year}" for year in YEARS])),
    "statistics below": text(*grid(), [], ["sigma2", 1.9, 0.4, 0.1]),
    "percentiles below": text(*grid(), ["P75", 125, 195], ["Last 3", 120, 190], ["99.5%", 140, 210]),
    "two-digit years": text(*grid("Accident Year", [20, 21, 22, 23])),
    "period start": long(
        "period_start,period_end,evaluation_date,paid_loss",
        lambda k, lag, x: [f"{2020 + k}-01-01", f"{2020 + k}-12-31", f"{2020 + k + lag}-12-31", x],
    ),
    "period begin": long("Period Begin,Age,Paid", lambda k, lag, x: [f"1/1/{2020 + k}", 12 * lag + 12, x]),
}


@pytest.mark.parametrize("name", SAME)
def test_the_same_triangle(cells, name):
    assert cells(SAME[name]) == PAID


def test_a_prior_line_is_warned_of(said):
    assert "'1. Prior' is not one origin" in said(
        "AY,2020,2021\n1. Prior,000,7\n2. 2020,1,2\n3. 2021,XXX,1\n"
    )


@pytest.mark.parametrize(
    "content", [text(*grid(origins=[98, 99, "00", "01"])), {"A": grid("Origin", [98, 99, 0, 1])}]
)
def test_two_digit_years_pass_the_century(cells, content):
    assert cells(content) == {"paid": expected([1998, 1999, 2000, 2001])}


def test_origins_of_unequal_spans_are_refused(refusal):
    assert "span 6, 12 months" in refusal("AY,12\n2020-07-01 to 2020-12-31,1\n2021-01-01 to 2021-12-31,2\n")


def quarter(k):
    return 2022 + (k + 2) // 4, (k + 2) % 4 + 1


def written(pattern, times=1):
    """Origins from 2022Q3 and their valuations. Three `times` a quarter's number is its last month."""

    def line(k, lag, amount):
        return [*(pattern.format(year, times * part) for year, part in map(quarter, (k, k + lag))), amount]

    return line


@pytest.mark.parametrize(
    "content",
    [
        long("Accident Qtr,Valuation Qtr,Paid", written("{}{:02d}")),
        long("Loss Quarter,Calendar Quarter,Paid", written("{}{}")),
        long("Accident Qtr,Valuation Qtr,Paid", written("{}{:02d}", 3)),
        long("acc_yr,acc_qtr,val_yr,val_qtr,paid", written("{},{}")),
        long("Loss Year,Loss Quarter,Calendar Year,Calendar Quarter,Paid", written("{},Q{}")),
        long("Accident Year,Accident Month,Valuation Year,Valuation Month,Paid", written("{},{}", 3)),
        text(*grid("AY,Quarter", ["2022,3", "2022,4", "2023,1", "2023,2"], [3, 6, 9, 12])),
    ],
    ids=lambda content: content[:50],
)
def test_quarters_as_codes_or_beside_their_years(cells, content):
    assert cells(content) == {"paid": expected(["2022Q3", "2022Q4", "2023Q1", "2023Q2"], 3)}


def test_codes_that_could_be_quarters_or_months_are_refused(refusal):
    assert "'Origin'" in refusal(
        long("Origin,Lag,Paid", lambda k, lag, x: ["{}0{}".format(*quarter(k)), lag, x])
    )


FILLED = [row + row[-1:] * (4 - len(row)) for row in ROWS]


@pytest.mark.parametrize(
    "content",
    [
        text(*grid(rows=FILLED)),
        long("AY,Lag,Paid", lambda k, lag, x: [2020 + k, lag + 1, x], FILLED),
        text(["Incremental paid"], *grid(rows=[row + [0] * (4 - len(row)) for row in MOVEMENTS])),
    ],
)
def test_future_cells_that_repeat_the_last_amount_are_refused(cells, refusal, content):
    assert "--as-of 2023-12-31" in refusal(content)
    assert cells(content, "--as-of", "2023-12-31") == PAID
    assert len(cells(content, "--as-of", "2026-12-31")["paid"]) == 16


def test_a_square_that_has_truly_run_off_is_read_whole(cells):
    assert len(cells(text(*grid(rows=[[k, 9, 9, 9] for k in range(1, 5)])))["paid"]) == 16


@pytest.mark.parametrize("pattern", [[10, 30, 36, 28, 17, 6], [5, 14, 22, 30, 33, 29, 21, 12, 7]])
def test_increments_that_rise_before_they_fall_are_warned_of(said, pattern):
    count = len(pattern)
    rows = [pattern[: count - k] for k in range(count)]
    assert "pass --incremental" in said(
        text(*grid("AY", range(2010, 2010 + count), range(1, count + 1), rows))
    )


def workbook(path, rows, percent=False):
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row in book.active["C3:F6"] if percent else ():
        for cell in row:
            cell.number_format = "0.0%"
    book.save(path / "sheet.xlsx")
    return path / "sheet.xlsx"


@pytest.mark.parametrize(
    ("error", "title", "options"),
    [
        ("#REF!", "Incremental paid", []),
        ("#VALUE!", "Paid", ["--incremental"]),
        ("#DIV/0!", "Paid in year", []),
    ],
)
def test_an_error_among_increments_makes_the_later_ages_unknown(cells, said, tmp_path, error, title, options):
    rows = [[title], *grid(rows=[[100, error, 40, 10], [110, 80, 50, "#N/A"], *MOVEMENTS[2:]])]
    for content in (workbook(tmp_path, rows), text(*rows)):
        assert cells(content, *options) == {"paid": expected(rows=[[100], *ROWS[1:]])}
    assert "row 3: paid at 24 months is a spreadsheet error" in said(content, *options)
    assert "in the file 720.00; less any difference 50.00; in the triangle 670.00" in said(content, *options)


def test_an_error_among_cumulative_amounts_is_a_gap(cells, tmp_path):
    found = cells(workbook(tmp_path, grid(rows=[[100, "#REF!", 220, 230], *ROWS[1:]])))
    assert found["paid"] == {cell: x for cell, x in expected().items() if cell != ("2020", 24)}


def test_shares_of_premium_are_amounts(cells, refusal, tmp_path):
    def rows(title, spell):
        return [[title], *grid(ages=["Premium", *AGES], rows=[[500, *map(spell, row)] for row in ROWS])]

    amounts = PAID | {"premium": dict.fromkeys(expected(), 500)}
    assert cells(text(*rows("Paid as a share of premium", lambda x: f"{x / 5:g}%"))) == amounts
    assert cells(workbook(tmp_path, rows("Paid loss ratios", lambda x: x / 500), percent=True)) == amounts
    assert "'Paid as % of premium'" in refusal(text(*rows("Paid as % of premium", lambda x: x / 5)))
    assert "row 3: paid is '20%'" in refusal(
        text(*rows("Paid to ultimate", lambda x: f"{x / 5:g}%")), "--measure", "paid"
    )


def columns(header, *others):
    """Long rows with the paid amount first, and these after it."""
    return long(f"AY,Lag,{header}", lambda k, lag, x: [2020 + k, lag + 1, x, *others])


@pytest.mark.parametrize(
    "content",
    [
        columns("Direct Paid,Direct Earned Premium,Net Earned Premium", 900, 600),
        columns("Paid (gross),NEP,GEP", 600, 900),
        columns("Net Paid,Gross Premium,Net Premium", 1200, 900),
        text(
            ["Gross paid"],
            *grid(),
            ["AY", "Net premium", "Gross premium"],
            *([year, 600, 900] for year in YEARS),
        ),
    ],
)
def test_premium_follows_the_basis_of_the_losses(cells, content):
    assert set(cells(content)["premium"].values()) == {900}


def test_premium_on_another_basis_alone_is_refused(cells, refusal):
    assert "'Net Premium'" in refusal(columns("Gross Paid,Net Premium", 600))
    assert "premium" in cells(columns("Paid net of salvage,Gross Premium", 600))


@pytest.mark.parametrize(
    "header", ["Paid Loss,Paid Expense,Total Incurred", "Paid Indemnity,Paid ALAE,Incurred"]
)
def test_loss_and_expense_are_added_as_the_refusal_says(cells, refusal, header):
    content, option = columns(header, 7, 300), "paid={}+{}".format(*header.split(","))
    assert f'--column "{option}"' in refusal(content)
    assert cells(content, "--column", option)["paid"] == {cell: x + 7 for cell, x in expected().items()}


def test_loss_alone_is_read_beside_incurred_loss(cells):
    assert cells(columns("Paid Loss,Paid Expense,Incurred Loss", 7, 300))["paid"] == expected()


@pytest.mark.parametrize("others", ["Unearned Premium,Outstanding Claim Count", "Premium Tax,Policy Count"])
def test_a_lookalike_header_is_named_as_not_read(cells, said, others):
    content = columns(f"Paid,{others}", 600, 9)
    assert cells(content) == PAID
    assert "Not read: {!r}, {!r}".format(*others.split(",")) in said(content)


@pytest.mark.parametrize("header", ["IBNR included", "Total of IBNR plus expected development"])
def test_incurred_beside_its_ibnr_is_warned_of(cells, said, header):
    top, *rows = by_year("Accident Year")
    content = text(["Incurred claims"], [*top, header], *([*row, 9] for row in rows))
    assert "pass --measure booked" in said(content)
    assert cells(content, "--measure", "booked") == {"booked": expected()}


def test_absent_increments_are_zeros_up_to_the_valuation(cells, said):
    def rows(*cells):
        return text(["AY", "Lag", "Incremental Paid"], *([year, lag, 1] for year, lag in cells))

    whole = [(year, lag) for year in YEARS for lag in (1, 2) if year + lag <= 2024]
    assert max(age for _, age in cells(rows(*whole))["paid"]) == 24
    assert "stop at 24 months" in said(rows(*whole))
    sparse = cells(rows(*(cell for cell in whole if cell != (2021, 1))))["paid"]
    assert sparse == expected(rows=[[1, 2, 2, 2], [0, 1, 1], [1, 2], [1]])
    blanks = text(["Incremental paid"], *grid(rows=[[1, 1], [1, 1], [1, 1], [1]]))
    assert cells(blanks)["paid"] == expected(rows=[[1, 2, 2, 2], [1, 2, 2], [1, 2], [1]])


@pytest.mark.parametrize("sheet", ["rpt", "Cum Rpt"])
def test_a_sheet_of_reported_losses_may_have_a_short_name(cells, sheet):
    assert cells({sheet: grid(), "paid": grid()}) == PAID | {"incurred": expected()}


def test_a_range_picks_one_block(cells, refusal):
    others = grid(rows=MOVEMENTS)
    beside = [[*row, *[""] * (6 - len(row)), *row] for row in others]
    rows = [["Workings"], *beside, [], *(["", "", *row] for row in grid())]
    assert "(A2:E6, G2:K6, C8:G12)" in refusal({"A": rows})
    assert cells({"A": rows}, "--range", "C8:G12") == PAID
    assert cells(text(*rows), "--range", "$c$8:$g$12") == PAID
    assert "--sheet" in refusal({"A": rows, "B": others}, "--range", "C8:G12")
    assert cells({"A": rows, "B": others}, "--range", "C8:G12", "--sheet", "A") == PAID
    assert "nothing in M1:N9" in refusal({"A": rows}, "--range", "M1:N9")
    assert "such as C11:G15" in refusal({"A": rows}, "--range", "C8")


def test_a_paid_amount_that_falls_is_read_as_it_stands(cells, said):
    for rows in (
        [[100, 180, 170, 165], [110, 190, 182], [120, 200], [130]],
        [[9, 20, 19, 17], [8, 21, 20], [7, 6], [5]],
    ):
        assert cells(text(*grid(rows=rows))) == {"paid": expected(rows=rows)}
        assert "Warning" not in said(text(*grid(rows=rows)))


def test_increments_under_a_damaged_age_are_refused(refusal):
    content = text(["Incremental paid"], *grid(ages=["#REF!", 24, 36, 48], rows=MOVEMENTS))
    assert "'#REF!' is not an age" in refusal(content)
