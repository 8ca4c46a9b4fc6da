"""C37.118 in and out."""
