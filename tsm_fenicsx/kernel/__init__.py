"""C generated from the Taylor terms, and its compile cache."""
