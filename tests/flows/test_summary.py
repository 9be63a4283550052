from html import escape

from markdown_it import MarkdownIt

from sodarflow.errors import Problem
from sodarflow.flows.summary import summary
from sodarflow.pipeline.reports import StationReport

TEXT = "<b>a|b</b> ![x](http://example.org/x) `c` *d* _e_ &amp; \\| # ~~f~~"


def test_users_text_stays_text():
    station = StationReport(TEXT, files_read=7, problems=[Problem(f"{TEXT}\n- more", TEXT)], error=TEXT)
    page = MarkdownIt("commonmark").enable(["table", "strikethrough"]).render(summary([station], "r1", TEXT))
    assert page.count(escape(TEXT)) == 6
    assert (page.count("<td"), page.count("<li>"), page.count(">7</td>")) == (6, 1, 1)


def test_passwords_are_left_out():
    assert "hunter2" not in summary([StationReport("a", error="sftp://me:hunter2@host/a is away")], None)


def test_lost_data_come_first_in_a_long_list():
    problems = [Problem("remark", lost=False)] * 100 + [Problem("damaged")]
    lines = summary([StationReport("a", problems=problems)], None).splitlines()
    listed = [line for line in lines if line.startswith("- ")]
    assert (listed[0], listed[-1]) == ("- Rejected: a, damaged", "- … and 51 more")
