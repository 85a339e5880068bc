"""Tables and triangles from CSV, Excel, pandas and chainladder."""
