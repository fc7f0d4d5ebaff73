from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest

import lapsebook as lb
from helpers import write

XTBML = Path(find_spec("pymort").origin).parent / "table_xml"


def test_a_select_table_with_blank_cells_runs_to_120():
    table = lb.read_mortality(XTBML / "t1076.xml")
    rates = table.rates(98)
    assert len(rates) == 120 - 98 + 1 and not np.isnan(rates).any() and rates[-1] == 1
    assert (
        table.rates(40)[25] == table.ultimate[65 - table.first_age]
        and table.rates(40)[0] < table.ultimate[40 - table.first_age]
    )
    with pytest.raises(lb.InputError, match="age, value '5'"):
        table.rates(5)


def test_a_table_that_ends_below_one_is_closed_and_the_run_says_so(tmp_path):
    run = lb.load_run(write(tmp_path, f"mortality: {{unisex: {XTBML / 't2691.xml'}}}", "run.yml"))
    assert run.mortality["female"].rates(109).tolist() == [0.62304, 0.65422, 1]
    assert "closed with q = 1 at age 111" in lb.findings.mortality(run.mortality)


def test_a_plain_table_with_a_column_for_each_sex(tmp_path):
    path = write(tmp_path, "生命表\n年齢,男性,女性\n40歳,0.1,0.05\n41歳,1,0.2\n42歳,,1\n", encoding="cp932")
    assert [lb.read_mortality(path, columns={"q": sex}).rates(40).tolist() for sex in ("男性", "女性")] == [
        [0.1, 1],
        [0.05, 0.2, 1],
    ]


def test_a_plain_select_table(tmp_path):
    path = write(tmp_path, "age,duration,q\n40,1,0.01\n40,2,0.02\n41,1,0.03\n41,,0.4\n42,,0.5\n43,,1\n")
    assert [lb.read_mortality(path).rates(age).tolist() for age in (40, 41)] == [[0.01, 0.02, 0.5, 1], [0.03, 0.5, 1]]


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("age,q\n40,0.1\n42,0.2\n", "age, value '41': there is no rate"),
        ("age,q\n40,0.1\n41,\n42,0.2\n", "age, value '41': there is no rate"),
        ("age,q\n40,0.1\n40,0.2\n", "lines 2, 3, age, value '40': it is repeated"),
        ("age,q\n40,1.18\n", "from 0 to 1"),
        ("age,duration,q\n40,1,0.1\n40,3,0.1\n43,,1\n", "no rate for duration 2"),
        ("<XTbML><Table>", "cannot be read as XTbML"),
        ('<!DOCTYPE x [<!ENTITY a "b">]><XTbML>&a;</XTbML>', "cannot be read as XTbML"),
    ],
)
def test_bad_input_is_named(tmp_path, text, says):
    with pytest.raises(lb.InputError) as caught:
        lb.read_mortality(write(tmp_path, text))
    assert says in str(caught.value)
