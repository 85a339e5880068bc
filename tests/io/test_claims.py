"""Ledgers and loss runs. The same four claims are written in each way, and added up by hand."""

from datetime import date

import openpyxl
import pytest
from openpyxl.utils.datetime import CALENDAR_MAC_1904

from bayesres import read_triangle
from bayesres.studies.triangles import TriangleFile

# Claim, loss date, date, payment, change in reserve.
MOVES = [
    ("A", "2021-02-10", "2021-03-05", 0, 500),
    ("A", "2021-02-10", "2021-09-14", 200, -150),
    ("B", "2021-11-23", "2022-01-17", 40, 260),
    ("A", "2021-02-10", "2022-04-20", 400, -350),
    ("C", "2022-06-08", "2022-08-19", 90, 110),
    ("B", "2021-11-23", "2023-02-13", 250, -260),
    ("C", "2022-06-08", "2023-05-22", -30, -50),
    ("D", "2023-03-16", "2023-12-18", 70, 300),
]
POSITIONS = [
    ("A", "2021-02-10", 2021, 200, 350),
    ("A", "2021-02-10", 2022, 600, 0),
    ("B", "2021-11-23", 2022, 40, 260),
    ("C", "2022-06-08", 2022, 90, 110),
    ("A", "2021-02-10", 2023, 600, 0),
    ("B", "2021-11-23", 2023, 290, 0),
    ("C", "2022-06-08", 2023, 60, 60),
    ("D", "2023-03-16", 2023, 70, 300),
]
CELLS = [("2021", 12), ("2021", 24), ("2021", 36), ("2022", 12), ("2022", 24), ("2023", 12)]
PAID = {"paid": dict(zip(CELLS, [200, 640, 890, 90, 60, 70], strict=True))}
BOTH = PAID | {"incurred": dict(zip(CELLS, [550, 900, 890, 200, 120, 370], strict=True))}


def ledger(header, row="{loss},{day},{paid}"):
    lines, totals = [header], {}
    for claim, loss, day, paid, reserve in MOVES:
        totals[claim] = totals.get(claim, 0) + paid
        fields = {"claim": claim, "loss": loss, "day": day, "paid": paid, "reserve": reserve}
        reported = next(move[2] for move in MOVES if move[0] == claim)
        lines.append(row.format(**fields, total=totals[claim], reported=reported))
    return "\n".join(lines) + "\n"


def typed(header, payment, reserve, recovery, sign=1):
    rows = [(*move[:3], reserve, move[4]) for move in MOVES]
    rows += [(*x[:3], payment, x[3]) if x[3] >= 0 else (*x[:3], recovery, sign * x[3]) for x in MOVES]
    return "\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n"


def loss_run(header, row="{claim},{loss},{year}-12-31,{paid},{case}", positions=POSITIONS):
    rows = (
        row.format(claim=claim, loss=loss, ay=loss[:4], year=year, paid=paid, case=case, incurred=paid + case)
        for claim, loss, year, paid, case in positions
    )
    return "\n".join([header, *rows]) + "\n"


TYPED = typed(
    "Claim Number,Accident Date,Accounting Date,Transaction Type,Value", "Payment", "Case reserve", "Salvage"
)
RUN = loss_run("Claim Number,Accident Date,Valuation Date,Paid,Case Outstanding")


@pytest.mark.parametrize(
    "content",
    [
        TYPED,
        typed("Ref,Date of Loss,Posted,Type,Amount", "LOSS PAYMENT", "RESERVE CHANGE", "SUBROGATION", -1),
        typed("Claim,Loss Date,Trans Date,Trans Type,Trans Amount", "paid", "reserve", "recovery received"),
        ledger("Occurrence Date,Accounting Date,Payments,Change in Reserve", "{loss},{day},{paid},{reserve}"),
        ledger("Reserve Change,Paid,Loss Date,Transaction Date", "{reserve},{paid},{loss},{day}"),
        ledger("DOL,Date Paid,Paid,Reserve", "{loss},{day},{paid},{reserve}"),
    ],
    ids=lambda content: content.split("\n")[0],
)
def test_payments_recoveries_and_reserves_are_kept_apart(cells, content):
    assert cells(content, "--transactions") == BOTH


def test_positive_recoveries_are_noted_and_an_unknown_type_is_refused(cells, said, refusal):
    assert "were subtracted" in said(TYPED.replace("Salvage,-", "Salvage,"), "--transactions")
    for kind in ("Write-off", "Salvage reserve", "IBNR reserve"):
        assert f"{kind!r} is not a payment" in refusal(TYPED.replace("Salvage", kind), "--transactions")
    picked = cells(TYPED.replace("Salvage", "Void"), "--transactions", "--where", "Transaction Type=Payment")
    assert picked == {"paid": PAID["paid"] | {("2022", 24): 90}}


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("Claim,Accident Date,Payment Date,Amount,Total Paid", "{claim},{loss},{day},{paid},{total}"),
        ("Loss Date,Payment Date,Total Paid,Trans Amt", "{loss},{day},{total},{paid}"),
        ("Loss Date,Payment Date,Paid to Date,Payment", "{loss},{day},{total},{paid}"),
        ("Loss Date,Transaction Date,Cumulative Paid,Value", "{loss},{day},{total},{paid}"),
        ("Loss Date,Payment Date,Total Paid,Payment Method", "{loss},{day},{paid},cheque"),
        ("Date of Injury,Report Date,Payment Date,Payment", "{loss},{reported},{day},{paid}"),
        ("Report Date,Incident Date,Date Paid,Amount", "{reported},{loss},{day},{paid}"),
        ("Report Date,Date of Service,Paid Date,Paid", "{reported},{loss},{day},{paid}"),
        ("Loss Date,Payment Date,Valuation Date,Paid", "{loss},{day},2023-12-31,{paid}"),
        ("Loss Date,Payment Date,Type,Paid", "{loss},{day},{claim},{paid}"),
        ("Loss Date,Payment Date,Currency,Paid USD", "{loss},{day},{claim},{paid}"),
    ],
)
def test_a_ledger_is_read_from_its_movements_and_loss_dates(cells, header, row):
    assert cells(ledger(header, row), "--transactions") == PAID


@pytest.mark.parametrize(
    ("header", "row", "message"),
    [
        (
            "Claim,Loss Date,Payment Date,Paid to Date",
            "{claim},{loss},{day},{total}",
            "'Paid to Date' looks like",
        ),
        (
            "Happened,Report Date,Payment Date,Paid",
            "{loss},{reported},{day},{paid}",
            "'Happened' or 'Report Date'",
        ),
        (
            "Loss Date,Payment Date,Currency,Paid",
            "{loss},{day},GBP,{paid}\n{loss},{day},JPY,9",
            "Currency has",
        ),
        (
            "Loss Date,Payment Date,Unit,Paid",
            "{loss},{day},usd,{paid}\n{loss},{day},cad,9",
            '--where "Unit=usd"',
        ),
        ("Loss Date,Payment Date,Paid", "{loss},{day},£{paid}\n{loss},{day},¥9", "GBP, JPY"),
    ],
)
def test_a_ledger_that_cannot_be_added_is_refused(refusal, header, row, message):
    assert message in refusal(ledger(header, row), "--transactions")


def test_one_currency_can_be_picked(cells):
    content = ledger("Loss Date,Payment Date,Ccy,Paid", "{loss},{day},GBP,{paid}\n{loss},{day},JPY,9")
    assert cells(content, "--transactions", "--where", "Ccy=GBP") == PAID


def test_a_reserve_that_may_be_a_balance_is_not_added_up(cells, said):
    content = ledger("Loss Date,Payment Date,Paid,Outstanding", "{loss},{day},{paid},100")
    assert cells(content, "--transactions") == PAID
    assert "'Outstanding' was not read" in said(content, "--transactions")


@pytest.mark.parametrize(
    ("header", "as_dates"),
    [(["Accident Date", "Payment Date", "Payment"], False), (["Date of Loss", "Posted", "Amount"], True)],
)
def test_a_workbook_may_count_its_dates_from_1904(cells, tmp_path, header, as_dates):
    book = openpyxl.Workbook()
    book.epoch = CALENDAR_MAC_1904
    book.active.append(header)
    for _, *days, paid, _ in MOVES:
        loss, day = map(date.fromisoformat, days)
        serials = [(x - date(1904, 1, 1)).days for x in (loss, day)]
        book.active.append([loss if as_dates else serials[0], serials[1], paid])
    book.save(tmp_path / "mac.xlsx")
    assert cells(tmp_path / "mac.xlsx", "--transactions") == PAID


OPEN_ONLY = [position for position in POSITIONS if position[:3] != ("A", "2021-02-10", 2023)]
RUNS = [
    RUN,
    loss_run("Reserve,Total Paid,As Of,Date of Loss,Claim ID", "{case},{paid},12/31/{year},{loss},{claim}"),
    loss_run(
        "Valued At,AY,Claim #,Paid to Date,Incurred", "{year}-12-31,{ay},{claim},{paid},{incurred}", OPEN_ONLY
    ),
    loss_run("Claim No,Loss Date,Evaluation Date,Paid,O/S", positions=OPEN_ONLY[::-1]),
    loss_run("Loss Date,Valuation Date,Paid,Case", "{loss},{year}-12-31,{paid},{case}"),
]


@pytest.mark.parametrize("content", RUNS, ids=lambda content: content.split("\n")[0])
def test_snapshots_are_added_within_a_valuation_only(cells, refusal, content):
    assert cells(content, "--snapshots") == BOTH
    assert "--snapshots" in refusal(content)
    assert "--transactions" not in refusal(content)


def test_the_wrong_option_for_a_file_of_claims_is_refused(refusal):
    assert "pass --snapshots" in refusal(RUN, "--transactions")
    movements = ledger("Claim,Loss Date,Payment Date,Paid", "{claim},{loss},{day},{paid}")
    assert "need --transactions" in refusal(movements, "--snapshots")
    assert "Drop --transactions" in refusal(RUN, "--snapshots", "--transactions")


def test_an_origin_has_a_cell_even_where_none_of_its_claims_is_listed(cells, said, refusal):
    content = "Claim,AY,As of,Paid\nA,2021,2021,5\nB,2022,2022,7\nB,2022,2023,9\n"
    assert list(cells(content, "--snapshots")["paid"].values()) == [5, 5, 5, 7, 9]
    assert "no longer listed keeps its last amounts" in said(content, "--snapshots")
    assert "--column claim=HEADER" in refusal(content, "--snapshots", "--column", "claim=")


def test_a_claim_moves_with_its_corrected_loss_date(cells):
    content = "Claim,AY,As of,Paid\nA,2021,2022,5\nB,2022,2022,7\nA,2022,2023,6\nB,2022,2023,9\n"
    expected = {("2021", 24): 5, ("2021", 36): 0, ("2022", 12): 7, ("2022", 24): 15}
    assert cells(content, "--snapshots")["paid"] == expected


def test_the_parts_of_a_claim_are_added_only_when_asked_and_share_a_limit(cells, refusal):
    content = "Claim,Cover,AY,As of,Paid\nA,BI,2021,2021,50\nA,PD,2021,2021,20\nA,BI,2021,2022,90\n"
    assert "--sum-over Cover" in refusal(content, "--snapshots")
    options = ["--snapshots", "--sum-over", "Cover"]
    assert list(cells(content, *options)["paid"].values()) == [70, 110]
    assert list(cells(content, *options, "--limit", 100)["paid"].values()) == [70, 100]


@pytest.mark.parametrize(("content", "option"), [(TYPED, "--transactions"), (RUN, "--snapshots")])
def test_a_limit_caps_each_claim_to_date(cells, content, option):
    found = cells(content, option, "--limit", 295)
    assert list(found["paid"].values()) == [200, 295 + 40, 295 + 290, 90, 60, 70]
    assert list(found["incurred"].values()) == [295, 295 + 295, 295 + 290, 200, 120, 295]


def test_a_limit_needs_claims(refusal):
    assert "--transactions or --snapshots" in refusal("AY,12\n2020,5\n", "--limit", 3)
    assert "--column claim=" in refusal(ledger("Loss Date,Payment Date,Paid"), "--transactions", "--limit", 3)
    assert "above zero" in refusal(RUN, "--snapshots", "--limit", 0)


@pytest.mark.parametrize(("content", "option"), [(TYPED, "transactions"), (RUN, "snapshots")])
def test_paid_in_the_file_is_reconciled_to_the_triangle(write, content, option):
    triangle = read_triangle(write(content), as_of="2022-12-31", limit=295, **{option: True})
    assert triangle.reconciliation["paid"] == {
        "file": 890 + 60 + 70,
        "after_valuation": 250 - 30 + 70,
        "above_limit": 600 - 295,
        "difference": 0,
        "triangle": 295 + 40 + 90,
    }


def test_a_total_among_transactions_is_not_added_to_them(cells):
    content = ledger(
        "Class,Loss Date,Payment Date,Paid", "{claim},{loss},{day},{paid}\nAll,{loss},{day},{paid}"
    )
    assert cells(content, "--transactions") == PAID


def test_a_blank_amount_and_an_open_claim_that_vanishes_are_warned_of(said):
    assert "row 2: an amount is blank" in said(TYPED.replace(",500", ",n/a"), "--transactions")
    assert "row 2: an amount is blank" in said(RUN.replace(",200,", ",,"), "--snapshots")
    assert "row 2: a claim with a reserve is never listed again" in said(
        RUN.replace("\nA,", "\nZ,", 1), "--snapshots"
    )
    assert "Warning" not in said(RUNS[2], "--snapshots") + said(TYPED, "--transactions")


def test_a_study_takes_the_options_for_claims(write):
    path = write(RUN + "Notes,below,the,range,9\n")
    options = {"snapshots": True, "sum_over": "Claim Number", "range": "A1:E9", "limit": 295}
    section = TriangleFile.model_validate(
        {"file": str(path), **options}, context={"folder": path.parent, "files": {}}
    )
    assert section.read().latest("paid").values.tolist() == [295 + 290, 60, 70]
