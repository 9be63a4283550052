"""Single pings: their cycles, and the statistics of those."""
