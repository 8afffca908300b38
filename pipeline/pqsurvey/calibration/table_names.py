"""The names of the validation's tables, which the command line needs without importing pandas."""

NETWORK_TABLES = (
    "vdf",
    "vdf-sites",
    "harmonics",
    "harmonic-sites",
    "harmonic-inputs",
    "estimates",
    "reserves",
)
INDEX_TABLES = ("index-verdicts", "index-masking", "index-methods", "index-stability")
TABLES = ("conclusions", *NETWORK_TABLES, *INDEX_TABLES)
