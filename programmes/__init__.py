"""One folder for each programme, with its rules, tables, pages, documents and commands."""

PROGRAMMES = [
    "programmes.compliance",
    "programmes.nrcs372",
]
