import pytest

import lapsebook as lb
from helpers import write

HEAD = "product,duration,exposure,lapses"


def test_a_japanese_pivot_table_with_bands_and_subtotals(tmp_path):
    text = """解約失効率の実績
商品,事業年度,経過年数,経過契約件数,解約失効件数,経過契約高,解約失効高
Total Care,令和6年度,１年,"1,000",100,"5,000","1,000"
Total Care,2024,2～4年,3000,90,9000,180
Total Care,FY2025,5年以上,0,0,0,0
Total Care,2025-26,5年以上,500,5,500,5
Total Care 集計,,,4500,195,14500,1185
全体,2024,1,1000,100,5000,1000
総計,,,4500,195,14500,1185
"""
    cells = lb.read_cells(write(tmp_path, text, encoding="cp932"))
    assert (
        cells["fiscal_year"].tolist() == [2024, 2024, 2025, 2025] and "1 cell has no exposure." in cells.attrs["notes"]
    )
    table = lb.grouped_study(cells).table
    assert table[["policy_year", "duration", "rate"]].to_numpy().tolist() == [
        [1, "1", 0.1],
        [2, "2 to 4", 0.03],
        [5, "5+", 0.01],
    ]
    by_amount = lb.grouped_study(cells, weight="amount").table
    assert by_amount["rate"][0] == 0.2 and by_amount["credibility"][0] == pytest.approx((200 / (0.8 * 1082.41)) ** 0.5)


def test_durations_that_start_at_zero_need_saying(tmp_path):
    path = write(tmp_path, f"{HEAD}\np,0,100,10\np,1-2,100,5\n")
    with pytest.raises(lb.InputError, match="set `first_duration: 0`"):
        lb.read_cells(path)
    assert lb.grouped_study(lb.read_cells(path, first_duration=0)).table["duration"].tolist() == ["1", "2 to 3"]


@pytest.mark.parametrize(
    ("rows", "says"),
    [
        ("p,1-5,100,1\nq,5,100,1", "line 3, duration, value '5': it overlaps '1-5'"),
        ("p,9-Jun,100,1", "expected a policy year"),
        ("p,2005,100,1", "expected a policy year"),
        ("p,1,0,1\np,2,10,1", "line 2, lapses, value '1': there are lapses, but no exposure"),
        ("p,1,10,100", "the wrong way round"),
        ("p,1,,0", "line 2, exposure, blank"),
        ("p,1,▲5,0", "0 or more"),
    ],
)
def test_bad_input_is_named(tmp_path, rows, says):
    with pytest.raises(lb.InputError) as caught:
        lb.read_cells(write(tmp_path, f"{HEAD}\n{rows}\n"))
    assert says in str(caught.value)


@pytest.mark.parametrize(
    ("text", "weight", "rate"),
    [
        ("経過年数,経過契約件数,解約件数,失効件数\n1,1000,100,50", None, 0.15),
        ("経過年数,経過契約件数,解約失効件数,失効件数\n1,1000,150,50", None, 0.15),
        ("経過年数,経過契約件数(千件),解約失効件数(件)\n1,2,100", None, 0.05),
        (
            "経過年数,経過契約件数,解約失効件数,経過契約高(億円),解約失効高(百万円)\n1,10000,100,500,400",
            "amount",
            0.008,
        ),
        ("性別,経過年数,経過契約件数,解約失効件数\n男,1,100,10\n女,1,100,0\n男女計,1,999,99", None, 0.05),
    ],
)
def test_columns_are_combined_as_their_headers_say(tmp_path, text, weight, rate):
    assert lb.grouped_study(lb.read_cells(write(tmp_path, text)), weight=weight).table["rate"].item() == pytest.approx(
        rate
    )


@pytest.mark.parametrize(
    ("text", "says"),
    [
        ("duration,exposure,lapses,surrenders\n1,100,5,5", "may or may not include"),
        ("duration,exposure(千件),lapses\n1,100,5", "states its unit"),
    ],
)
def test_columns_that_might_be_combined_in_two_ways_are_not(tmp_path, text, says):
    with pytest.raises(lb.InputError, match=says):
        lb.read_cells(write(tmp_path, text))


def test_elapsed_years_and_accounting_periods(tmp_path):
    text = "事業年度,経過年数,経過契約件数,解約失効件数\n2025年3月期,1年未満,9,1\n令和7年3月期,1年以上3年未満,9,1\n2025年12月期,3年以上,9,1"
    cells = lb.read_cells(write(tmp_path, text), first_duration=0)
    assert cells[["fiscal_year", "policy_year", "last_policy_year"]].to_numpy().tolist() == [
        [2024, 1, 1],
        [2024, 2, 3],
        [2025, 4, float("inf")],
    ]
