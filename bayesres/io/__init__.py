"""Tables and triangles from CSV, Excel, pandas and chainladder."""

from bayesres.io.tables import read_table
from bayesres.io.triangles.reader import read_segments, read_triangle, read_triangles

__all__ = ["read_segments", "read_table", "read_triangle", "read_triangles"]
