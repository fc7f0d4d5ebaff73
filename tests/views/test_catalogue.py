import gettext
import re
import runpy

import pytest

import lapsebook as lb
from helpers import ROOT
from lapsebook import text
from lapsebook.views.tables import table_html

TOOL = runpy.run_path(str(ROOT / "tools" / "catalogue.py"))


def test_the_template_is_up_to_date():
    assert TOOL["TEMPLATE"].read_text(encoding="utf-8") == TOOL["template"](), "run tools/catalogue.py"


@pytest.fixture
def marked():
    """A language that marks every message in the catalogue, and no other text."""
    known = {message for texts in TOOL["messages"]() for message in texts}

    class Marked(gettext.NullTranslations):
        def gettext(self, message):
            return f"⟦{message}⟧" if message in known else message

        def ngettext(self, one, many, count):
            return self.gettext(one if count == 1 else many)

    text.use_catalogue(Marked())
    yield
    text.use_catalogue(gettext.NullTranslations())


def test_labels_and_findings_go_through_the_catalogue(marked, demo):
    study = demo.experience.study(by=())
    for chart in (
        lb.charts.lapse_rates(study),
        lb.charts.model_shapes(demo.models, guaranteed_rate=0.01, base_rate=0.05),
        lb.charts.surrender_values(0.04),
        lb.charts.insurers_side(demo),
    ):
        names = [trace.name for trace in chart.data if trace.showlegend is not False]
        assert all(label.startswith("⟦") for label in (chart.layout.title.text, chart.layout.xaxis.title.text, *names))
    for table in (study.table, demo.experience.splits(), demo.disclosure.walk(), demo.behaviour.scope()):
        assert all(heading.startswith("⟦") for heading in re.findall(r"<th(?: [^>]*)?>(.*?)</th>", table_html(table)))
    assert lb.findings.policies_studied(study).startswith("⟦")
