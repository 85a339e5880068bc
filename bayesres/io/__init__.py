"""Tables and triangles from CSV, Excel, pandas and chainladder."""

from bayesres.io.tables import read_table

__all__ = ["read_table"]
