from sodarflow import open_catalog
from tests.export.variable_reference import PAGE, page


def test_the_page_of_variables_is_current(network):
    expected = page(open_catalog(network / "archive"))
    assert PAGE.read_text("utf-8") == expected, "run `python -m tests.export.variable_reference`"
