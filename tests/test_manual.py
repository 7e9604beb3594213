"""The manual cannot drift from the product."""

import re

import pytest

from bench_config.loading import load_config
from service.loop.core.faults import FAULTS
from tests.support.reference_tables import pages
from tests.support.tools import ROOT

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md")), ROOT / "firmware/README.md"]


def test_the_reference_tables_are_current():
    assert [path.name for path, text in pages() if path.read_text() != text] == [], "run `make docs`"


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_every_link_within_the_repository_leads_somewhere(page):
    for target, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)#?([^)\s]*)\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        if anchor:
            headings = re.findall(r"^#+ (.*)", path.read_text(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w\- ]", "", text.lower()).replace(" ", "-") for text in headings]


def test_the_readme_lists_every_page():
    readme = (ROOT / "README.md").read_text()
    assert [page.name for page in ROOT.glob("docs/*.md") if f"docs/{page.name}" not in readme] == []


def test_the_configuration_pages_example_loads(tmp_path):
    example = re.search(r"```toml\n(.*?)```", (ROOT / "docs/configuration.md").read_text(), re.DOTALL)[1]
    (tmp_path / "rig.toml").write_text(example)
    assert load_config(tmp_path / "rig.toml").rig.motor_count == 3


def test_the_table_of_faults_has_each_one_that_is_raised():
    folders = ("service/loop", "service/control/sensing", "service/control/allocation")
    source = "".join(path.read_text() for folder in folders for path in (ROOT / folder).rglob("*.py"))
    raised = set(re.findall(r'(?:Notice|trip|_latch|_show_fault)\(\s*"(\w+)"', source))
    warnings = {"encoder_zero", "motor_field", "wheel_filling", "wheel_speed_unknown"}
    assert raised - warnings - {"move_abandoned", "stream_ended"} == set(FAULTS)
