"""Getting to know files: `inspect` and `init`."""
