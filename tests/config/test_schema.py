import re
from typing import get_args

import jsonschema
import pytest
import yaml

from manual import reference
from sodarflow.config.reading import Column
from sodarflow.formats.tables.quantities import QUANTITIES
from tests.command import sodarflow
from tests.config.example import EXAMPLE
from tests.samples import ROOT


@pytest.fixture(scope="module")
def schema():
    return sodarflow("schema").json()


def test_the_example_is_valid(schema):
    jsonschema.validate(yaml.safe_load(EXAMPLE), schema)


@pytest.mark.parametrize(
    ("right", "wrong"),
    [("latitude", "lat"), ("45.54", "145"), ("guarded", "strict"), ("{from: 2024-06", "{start: 2024-06")],
)
def test_mistakes_are_not(schema, right, wrong):
    with pytest.raises(jsonschema.ValidationError):
        jsonschema.validate(yaml.safe_load(EXAMPLE.replace(right, wrong)), schema)


def test_the_manual_describes_every_key(schema):
    rows = re.findall(r"^\| `(\w+)` \|.*\| \S.* \|$", reference.settings(), re.MULTILINE)
    assert {key for part in [schema, *schema["$defs"].values()] for key in part["properties"]} <= set(rows)


def test_every_quantity_of_a_table_can_be_mapped_and_is_in_the_manual():
    listed = set(re.findall(r"`(\w+)`", (ROOT / "docs/tables.md").read_text()))
    assert set(QUANTITIES) - {"as_written"} <= set(get_args(Column)) <= listed
