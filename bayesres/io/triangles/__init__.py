"""Find the triangles in a file, and read them."""
