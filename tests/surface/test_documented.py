import re
from importlib import import_module
from pathlib import Path

import pytest


@pytest.mark.parametrize("package", ["analysis", "plots", "simulate"])
def test_every_public_name_is_in_the_docs(package):
    docs = "".join(page.read_text("utf-8") for page in (Path(__file__).parents[2] / "docs").glob("*.md"))
    assert [
        name for name in import_module(f"sodarflow.{package}").__all__ if not re.search(rf"\b{name}\b", docs)
    ] == []
