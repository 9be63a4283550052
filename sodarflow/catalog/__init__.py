"""Finding and opening what an archive has published. See docs/analyst.md."""

from sodarflow.catalog.catalog import Catalog, open_catalog

__all__ = ["Catalog", "open_catalog"]
