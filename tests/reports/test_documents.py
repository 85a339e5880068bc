import json
import re
import subprocess
import sys
from dataclasses import replace
from io import BytesIO

import numpy as np
import openpyxl
import pandas as pd
import pytest

from bayesres.core.errors import BayesresWarning, ModelError
from bayesres.inference.diagnostics import Diagnostics
from bayesres.reports import Analysis, Chart, Exhibit, write_analysis
from bayesres.reports.page import to_html
from bayesres.reports.parts import STATISTICS
from bayesres.reports.workbook import to_workbook

FAILED = Diagnostics(1.2, 50.0, float("nan"), 3)


def sheets(analysis):
    return openpyxl.load_workbook(BytesIO(to_workbook(analysis))).worksheets


def texts(sheet):
    return [cell.value for row in sheet.iter_rows() for cell in row if isinstance(cell.value, str)]


@pytest.fixture(scope="module")
def folder(analysis, tmp_path_factory):
    folder = tmp_path_factory.mktemp("out")
    write_analysis(analysis, folder)
    return folder


@pytest.fixture(scope="module")
def page(folder, read_page):
    return read_page((folder / "report.html").read_text(encoding="utf-8"))


def test_report_workbook_and_json_agree(folder, page, shown):
    results = json.loads((folder / "results.json").read_text())["results"]
    _, *exhibits = openpyxl.load_workbook(folder / "exhibits.xlsx").worksheets

    rows = list(exhibits[0].iter_rows(min_row=4, min_col=2, max_col=7, values_only=True))
    for row, figures in zip(rows, results.values(), strict=True):
        stated = np.array([figures[key] for key in STATISTICS], dtype=float)
        np.testing.assert_allclose(np.array(row, dtype=float), stated, rtol=1e-15)
    unpaid = results["unpaid"]
    ranges = [unpaid["mean"], *(x[end] for x in (unpaid["expected"], unpaid) for end in ("q05", "q95"))]
    assert [cell.value for cell in exhibits[1][4][2:7]] == pytest.approx(ranges, rel=1e-15)

    for number, (sheet, (title, (table,))) in enumerate(zip(exhibits, page.tables.items(), strict=True), 1):
        assert sheet["A1"].value == f"Exhibit {number}. {title}"
        cells = sheet.iter_rows(min_row=3, max_row=2 + len(table), max_col=len(table[0]))
        assert [[shown(cell) for cell in row] for row in cells] == table


@pytest.mark.parametrize("unit", ["percent", "change", "factor", "count"])
def test_ties_and_tiny_negatives_round_as_in_excel(unit, read_page, shown):
    table = pd.DataFrame({"Share": [*np.arange(-4000, 4000, 22) / 4000, 0.7935, 2.5, -1e-9]})
    analysis = Analysis(title="Ties", answer=[], results={}, exhibits=[Exhibit("Shares", table, unit)])
    printed = [text for _, text in read_page(to_html(analysis)).tables["Shares"][0][1:]]
    assert printed == [shown(cell) for cell in sheets(analysis)[1]["B"][3:]]


def test_each_unit_has_its_format(page):
    assert page.tables["Selections"][0][1:] == [
        ["2019", "12", "1.235", "+5.1%", "paid"],
        ["2020", "3,456", "inf", "-2.0%", ""],
    ]
    _, classical, _, sd, *_ = page.tables["Results"][0][-1]
    assert (classical, sd) == ("+1.2%", "2.8%")


def test_the_report_opens_with_the_answer_and_ends_with_what_reproduces_it(page):
    order = ["about 1.2 million", "Both ranges.", "tail is a judgment", "Exhibit 1", "Prior median", "R-hat"]
    places = [page.text.index(words) for words in [*order, "ab" * 32]]
    assert places == sorted(places)
    record = dict(page.tables["Record of the run"][0])
    assert record["Seed"] == "7"
    assert f"numpy {np.__version__}" in record["Versions"]
    assert (
        "Tail curve: inverse power. Excluded: (2019, 24). 4 chains" in record["Fit: Auto liability, company"]
    )
    assert "FAILED" not in page.text


def test_no_raw_name_shows(analysis, page):
    everything = page.text + " ".join(text for sheet in sheets(analysis) for text in texts(sheet))
    assert not re.findall(r"\w+_\w+|\bq\d\d\b|\bnan\b|\bNone\b", everything)
    assert [row[0] for row in page.tables["Priors: Auto liability, company"][0]][1:] == [
        "Loss ratio: The expected loss ratio.",
        "ULAE load: The load for adjusting.",
    ]


def test_the_page_fetches_nothing(folder, page):
    assert [tag for tag, _ in page.tags if tag in ("img", "script")] == ["img", "img"]
    addresses = [found[key] for _, found in page.tags for key in ("src", "href") if key in found]
    anchors = {f"#{found['id']}" for _, found in page.tags if "id" in found}
    assert all(address.startswith("data:") or address in anchors for address in addresses)
    assert not re.search(r"url\(|@import|https?:", (folder / "report.html").read_text(encoding="utf-8"))


def test_the_same_analysis_gives_the_same_page(analysis, folder):
    assert to_html(analysis).encode() == (folder / "report.html").read_bytes()


@pytest.mark.parametrize(
    "text",
    [
        "=1+1",
        "{=1+1}",
        "<b>x</b>",
        "../a",
        "<r>a & b</r>",
        "mailto:a",
        "{{ 7 }}",
        "'[a]:*?\\'",
        "007",
        "é" * 300,
    ],
)
def test_a_users_text_stays_text(text, read_page):
    table = pd.DataFrame({text: [text]}, pd.Index([text], name=text))
    analysis = Analysis(
        title=text,
        answer=[text],
        results={},
        exhibits=[Exhibit(text, table, note=text, headline=True)] * 2,
        notes=[text],
        checks={text: FAILED},
        refused={text: text},
    )
    for html in (to_html(analysis), analysis._repr_html_()):
        page = read_page(html)
        assert page.tables[text][0] == [[text, text], [text, text]]
        assert not {"b", "r"} & {tag for tag, _ in page.tags}
    summary, exhibit, *_ = book = sheets(analysis)
    assert texts(summary).count(text) == 3
    assert texts(exhibit).count(text) == 5
    cells = [cell for sheet in book for row in sheet.iter_rows() for cell in row]
    assert not [cell for cell in cells if cell.data_type == "f" or (cell.hyperlink and cell.hyperlink.target)]


def test_characters_that_no_document_can_hold_are_marked():
    analysis = Analysis(title="a\x00b\udce9", answer=[], results={})
    assert sheets(analysis)[0]["A1"].value == "a\ufffdb\ufffd"
    assert "<h1>a\ufffdb\ufffd</h1>" in to_html(analysis)


def test_failed_diagnostics_head_the_report_and_every_sheet(analysis, fit, read_page):
    failed = replace(analysis, fits={"runoff": replace(fit, diagnostics=FAILED)}, charts=[])
    alert = "FAILED diagnostics: Runoff. Do not rely on these figures."
    page = read_page(to_html(failed))
    assert page.text.strip().startswith(alert)
    assert "the chains disagree" in page.tables["Diagnostics"][0][1][-1]
    assert {sheet["A2"].value for sheet in sheets(failed)} == {alert}
    assert alert in failed._repr_html_()


def test_a_batch_lists_failures_first_and_refusals(analysis, fit, read_page):
    checks = {"line_a": fit.diagnostics, "line_b": FAILED}
    batch = replace(analysis, fits={}, charts=[], checks=checks, refused={"line_c": "It has one origin."})
    page = read_page(to_html(batch))
    assert [row[0] for row in page.tables["Diagnostics"][0]] == ["Fit", "line_b", "line_a"]
    assert page.tables["Refused segments"][0][1] == ["line_c", "It has one origin."]
    assert "Priors against posteriors" not in page.text
    assert {sheet["A3"].value for sheet in sheets(batch)} == {"Refused, and left out of every total: line_c."}


def test_a_table_too_wide_to_print_is_split_and_loses_no_column(read_page):
    wide = pd.DataFrame([1e9 + np.arange(20)], ["Total"], [f"Line {k}" for k in range(20)])
    analysis = Analysis(title="Wide", answer=[], results={}, exhibits=[Exhibit("Lines", wide)])
    blocks = read_page(to_html(analysis)).tables["Lines"]
    assert [row[0] for _, row in blocks] == ["Total"] * 3
    assert [cell for _, row in blocks for cell in row[1:]] == [f"{x:,.0f}" for x in wide.iloc[0]]


def test_a_chart_that_cannot_be_drawn_is_said_to_be_missing(analysis):
    def refuse():
        raise ModelError("There is nothing to project.")

    with pytest.warns(BayesresWarning, match="nothing to project"):
        html = to_html(replace(analysis, fits={}, charts=[Chart(refuse, "The fans.")]))
    assert "could not be drawn" in html


def test_a_notebook_shows_the_results_and_headline_exhibits(analysis, page, read_page):
    tables = read_page(analysis._repr_html_()).tables
    assert tables == {title: page.tables[title] for title in ("Results", "Selections")}


def test_importing_reports_loads_no_renderer():
    code = "import sys, bayesres.reports; print({'jinja2', 'xlsxwriter', 'matplotlib'} & set(sys.modules))"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "set()"
