"""The quantities that a result has whatever its laws. An event's limit is in their units."""

# A pattern for the last part of a name: what it measures, and its SI unit.
QUANTITIES = {
    "F[xyz]?": ("force", "N"),
    "M[xyz]": ("moment", "N·m"),
    "r[xyz]": ("rotation", "rad"),
    "u[xyz]?": ("displacement", "m"),
    r"s[xyz]{2}|stress|nodal_stress\w*": ("stress", "Pa"),
    "mises|nodal_mises": ("von Mises stress", "Pa"),
}
BOOKKEEPING = ("creep_time", "band_width")  # states of a law that tell a reader nothing
