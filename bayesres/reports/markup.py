"""Exhibits and charts as HTML, through the templates."""

from base64 import b64encode
from functools import cache
from io import BytesIO
from typing import TYPE_CHECKING

from bayesres.core.errors import BayesresError, warn
from bayesres.reports.grid import Column, columns_of, is_total
from bayesres.reports.parts import Chart, Exhibit

if TYPE_CHECKING:
    from jinja2 import Environment

# In characters of a printed table: across A4, between two columns, and the least for wrapped words.
_PAGE, _GAP, _WORDS = 112, 2, 20
_DPI = 160


def render(template: str, **values: object) -> str:
    """Fill a template. A user's text is escaped."""
    return _templates().get_template(template).render(**values)


@cache
def _templates() -> "Environment":
    from jinja2 import Environment, PackageLoader, StrictUndefined

    templates = Environment(
        loader=PackageLoader("bayesres.reports"),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    templates.globals.update(blocks=_blocks, image=_image, is_total=is_total)
    return templates


def _blocks(exhibit: Exhibit) -> list[list[Column]]:
    """The columns in groups that fit across a page, each behind the row labels."""
    labels, *columns = columns_of(exhibit)
    blocks = [[labels]]
    for column in columns:
        width = sum(each.width(_WORDS) + _GAP for each in (*blocks[-1], column))
        if width > _PAGE and len(blocks[-1]) > 1:
            blocks.append([labels])
        blocks[-1].append(column)
    return blocks


def _image(chart: Chart) -> str | None:
    """A chart that cannot be drawn must not cost the figures of a long run."""
    buffer = BytesIO()
    try:
        chart.draw().savefig(buffer, format="png", dpi=_DPI, metadata={"Software": None})
    except (BayesresError, ValueError, ArithmeticError) as error:
        warn(f"The report lacks the chart {chart.caption!r}: {error}")
        return None
    return f"data:image/png;base64,{b64encode(buffer.getvalue()).decode()}"
