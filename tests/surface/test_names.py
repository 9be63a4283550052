import re
from collections import defaultdict

from tests.samples import ROOT


def test_no_two_classes_share_a_name():
    homes = defaultdict(list)
    for path in [*ROOT.glob("sodarflow/**/*.py"), *ROOT.glob("flows/*.py")]:
        for name in re.findall(r"^class (\w+)", path.read_text(), re.MULTILINE):
            homes[name].append(path.relative_to(ROOT).as_posix())

    assert "Catalog" in homes
    assert {name: paths for name, paths in homes.items() if len(paths) > 1} == {}
