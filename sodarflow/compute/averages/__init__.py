"""An instrument's own averages, pooled into intervals."""
