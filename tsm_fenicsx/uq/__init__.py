"""Random variables, and the statistics of polynomials in them. Knows no mechanics."""
