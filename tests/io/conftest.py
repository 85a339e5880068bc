import csv
import io
from pathlib import Path

import pytest
import xlsxwriter


@pytest.fixture
def write(tmp_path):
    """Saves text or bytes as a CSV file, or a mapping of rows by sheet as a workbook. A path is kept."""

    def save(content, name=None):
        if isinstance(content, Path):
            return content
        if not isinstance(content, dict):
            path = tmp_path / (name or "book.csv")
            path.write_bytes(content if isinstance(content, bytes) else content.encode())
            return path
        path = tmp_path / (name or "book.xlsx")
        with xlsxwriter.Workbook(path, {"default_date_format": "dd/mm/yyyy"}) as book:
            for title, rows in content.items():
                sheet = book.add_worksheet(title)
                for number, row in enumerate(rows):
                    sheet.write_row(number, 0, row)
        return path

    return save


@pytest.fixture
def cells(command, write):
    """What `bayesres triangle` prints for a file: each measure's amounts by origin and age."""

    def read(content, *options):
        status, out, err = command("triangle", write(content), *options)
        assert status == 0, err
        found = {}
        for row in csv.DictReader(io.StringIO(out)):
            cell = row.pop("origin"), int(row.pop("development"))
            for measure, amount in row.items():
                if amount:
                    found.setdefault(measure, {})[cell] = float(amount)
        return found

    return read


@pytest.fixture
def said(command, write):
    """The notes and warnings with which `bayesres triangle` reads a file."""

    def read(content, *options):
        status, _, err = command("triangle", write(content), *options)
        assert status == 0, err
        return err

    return read


@pytest.fixture
def refusal(command, write):
    """The one message with which `bayesres triangle` refuses a file."""

    def read(content, *options):
        status, out, err = command("triangle", write(content), *options)
        assert (status, out) == (2, "")
        assert err.count("\n") == 1
        return err

    return read
