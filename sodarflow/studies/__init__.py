"""Studies across stations and periods, as functions of labelled data. They know no archive."""
