"""Write an analysis to files, each whole or not at all."""

import csv
import json
import os
from pathlib import Path

from bayesres.core.files import replacing, replacing_all, safe_name
from bayesres.reports.analysis import Analysis
from bayesres.reports.page import to_html
from bayesres.reports.workbook import to_workbook

OUTPUTS = ("results.json", "report.html", "exhibits.xlsx")


def to_json(analysis: Analysis) -> str:
    """What `--json` prints. A NaN is an error, since JSON has none."""
    return json.dumps(analysis.to_dict(), indent=2, allow_nan=False)


def write_analysis(analysis: Analysis, folder: str | os.PathLike[str]) -> None:
    """Write `report.html`, `exhibits.xlsx`, `results.json` and each fit under `fits/`.

    If any of them cannot be written, the folder keeps what it had.

    Parameters
    ----------
    analysis : Analysis
        What `run_study` or `to_analysis` returns, or one of your own.
    folder : path
        Where to write. It is made if need be, and files of the same names are replaced.

    Examples
    --------
    >>> from pathlib import Path
    >>> import bayesres as br
    >>> file = br.studies.list_studies()["industry-reserves"] / "paid.csv"
    >>> triangle = br.read_triangle(file, where={"line": "commercial_auto"})
    >>> unpaid = br.reserving.Bootstrap().fit(triangle, seed=1).liability()
    >>> results = {"unpaid": br.reports.Estimate.of_liability(unpaid)}
    >>> analysis = br.reports.Analysis(title="Commercial auto", answer=["By bootstrap."], results=results)
    >>> br.reports.write_analysis(analysis, "review")
    >>> sorted(path.name for path in Path("review").iterdir())
    ['exhibits.xlsx', 'report.html', 'results.json']
    """
    folder = Path(folder)
    documents = {
        "report.html": to_html(analysis).encode(),
        "exhibits.xlsx": to_workbook(analysis),
        "results.json": to_json(analysis).encode(),
    }
    fits = {f"fits/{safe_name(name)}.nc": fit for name, fit in analysis.fits.items()}
    with replacing_all(folder, [*fits, *documents]) as stage:
        for name, fit in fits.items():
            fit.save(stage / name)
        for name, content in documents.items():
            (stage / name).write_bytes(content)


def write_draws(analysis: Analysis, path: str | os.PathLike[str]) -> None:
    """A CSV row for each draw of each segment: its key, then its ultimates."""
    names = list(dict.fromkeys(str(name) for _, draws in analysis.draws for name in draws))
    with replacing(path) as scratch, scratch.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow([*analysis.draws[0][0], *names])
        for key, draws in analysis.draws:
            blank = [""] * draws.sizes["chain"] * draws.sizes["draw"]
            columns = [draws[name].values.ravel().tolist() if name in draws else blank for name in names]
            writer.writerows([*key.values(), *row] for row in zip(*columns, strict=True))
