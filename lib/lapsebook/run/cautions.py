"""Signs that a valuation rests on something that its reader would not expect."""

from __future__ import annotations

import re
from collections.abc import Iterator

import numpy as np
import pandas as pd

from lapsebook import dates
from lapsebook.contracts.riders import MAIN, WAIVED
from lapsebook.contracts.sizes import ANNUAL, INSTALMENT, LOAN, MODE
from lapsebook.contracts.states import NEVER
from lapsebook.errors import Fault, InputError
from lapsebook.experience.movements import COVER
from lapsebook.frames import distinct_labels
from lapsebook.inputs.tables.column import tidy
from lapsebook.projection import lines
from lapsebook.projection.assumptions import OPTIONS, Assumptions
from lapsebook.projection.book import Book
from lapsebook.run.inputs import Inputs
from lapsebook.run.portfolio import CensusPortfolio
from lapsebook.text import _, listing, money, number, percent, plural
from lapsebook.valuation.position import Position

_FURTHEST_RATE, _HIGHEST_YEN_RATE = 0.0025, 0.045
_FEWEST_TERMS = 4
_LEAST_EXPENSE = 100
_MOST_EXPENSES = 3.0  # times the year's premiums and a tenth of the reserves
_FURTHEST_PREMIUM = 30.0  # times the calculated one, or as a share of it
_LOOKS_LIKE = {
    (INSTALMENT, ANNUAL): "保険料|premium",
    (WAIVED,): "免除|払免|waive",
    (LOAN,): "貸付|立替|loan",
    (MAIN,): "証券番号|契約番号|main|parent",
}


def cautions(portfolio: CensusPortfolio, position: Position) -> list[str]:
    assumptions = position.assumptions
    left_out = [f"`{name}`" for name in OPTIONS if name not in assumptions.options]
    rough = _(
        "Annual steps round each duration to a whole year, and take a year's premiums as it opens, so the figures are "
        "rough. Remove `step: year` for a monthly calculation."
    )
    return [
        *([rough] if portfolio.settings.step == "year" else []),
        *([_("The run file leaves these options unvalued: {names}.", names=listing(left_out))] if left_out else []),
        *_beyond_the_data(portfolio, position),
        *_of_the_scenarios(portfolio.inputs),
        *_of_the_headers(portfolio),
        *_of_the_policies(portfolio),
    ]


def check_units(portfolio: CensusPortfolio, assumptions: Assumptions) -> None:
    """A census in thousands that does not say so gives a believable loss, since expenses are yen for each policy."""
    sums = portfolio.inputs.cache.recent("sizes", portfolio.key, lambda: _sizes(portfolio), 3)
    expenses = sum(assumptions.of(name).expense * count for name, count in sums["policies"].items())
    total, census, file = sums.sum(), portfolio.settings.census, portfolio.inputs.name("census")
    if expenses > _MOST_EXPENSES * (total["premiums"] + total["reserves"] / 10) and not (census and census.unit):
        problem = _(
            "a year's expenses of {expenses} yen dwarf its premiums of {premiums} and reserves of "
            "{reserves}. Set `census.unit`: 10000 if its amounts are in 万円, 1000 for 千円, or 1 for yen",
            expenses=number(expenses), premiums=number(total["premiums"]), reserves=number(total["reserves"]),
        )  # fmt: skip
        raise InputError(Fault(problem, file, column="sum_assured"))
    for name, (paid, calculated) in sums.loc[sums["paid"] > 0, ["paid", "premiums"]].iterrows():
        if not 1 / _FURTHEST_PREMIUM < paid / calculated < _FURTHEST_PREMIUM:
            problem = _(
                "the premiums of {name} come to {paid} yen, but those calculated from `{column}` to {calculated}. "
                "State each column's unit in its header, as in 保険金額(千円)",
                name=name, paid=number(paid), column=portfolio.products[name].amounts[0], calculated=number(calculated),
            )  # fmt: skip
            raise InputError(Fault(problem, file))
    for name, (loans, unsecured) in sums[["loans", "unsecured"]].iterrows():
        if unsecured > loans / 2:
            problem = _(
                "the loans of {name} come to {loans} yen, of which {unsecured} is above the reserves of the "
                "policies that have them. Each must be in its row's currency and unit, and on its main policy alone",
                name=name, loans=number(loans), unsecured=number(unsecured),
            )  # fmt: skip
            raise InputError(Fault(problem, file, column=LOAN))


def _sizes(portfolio: CensusPortfolio) -> pd.DataFrame:
    """By product: the policies, this year's premiums as calculated and as paid, the reserves as it opened, and the loans."""
    rows = []
    for book in portfolio.books.volumes():
        cells, schedules = book.cells, book.schedules
        year = np.minimum(cells.start // book.contracts.steps_a_year, schedules.years[cells.schedule] - 1)
        terms = schedules.table[schedules.first[cells.schedule] + year]
        for batch in book.batches:
            own = book.cells_of(batch)
            count, size, paying = cells.amounts[own].T
            premium = terms["premium"][own] * (terms["payments"][own] > 0)
            reserve = 1.0 if book.products[batch.product].has_account else terms["opening"][own]
            secured = np.maximum(terms["opening"], terms["closing"])[own] + terms["deposit_opens"][own]
            loans = size @ cells.loan[own], size @ np.maximum(cells.loan[own] - secured, 0.0)
            rows.append((batch.product, count.sum(), size @ premium, paying @ premium, (size * reserve).sum(), *loans))
    columns = ["product", "policies", "premiums", "paid", "reserves", "loans", "unsecured"]
    return pd.DataFrame(rows, columns=columns).groupby("product").sum()


def _beyond_the_data(portfolio: CensusPortfolio, position: Position) -> Iterator[str]:
    assumptions, found = position.assumptions, position.projection
    guaranteed, observed = found.groups["guaranteed_rate"].to_numpy(), portfolio.observed.exposures
    in_yen = [name for name, product in portfolio.products.items() if product.currency == "JPY"]
    responds = ~np.isnan(guaranteed) & found.groups["product"].isin(in_yen).to_numpy()
    if not assumptions.response.follows_rates or "surrender" not in assumptions.options or not responds.any():
        return
    rates = position.scenarios.par_rate("JPY", assumptions.market_term)
    if portfolio.uses_history:
        quoted = (
            portfolio.inputs.market_rates()[0].on(portfolio.settings.valuation_date) + portfolio.settings.curve.shift
        )
        if abs(quoted - rates[0, 0]) > _FURTHEST_RATE:
            yield _(
                "On the valuation date `market_rates` has {quoted} and the curve has {rate}. Dynamic lapse will take the "
                "difference for a move in the market.",
                quoted=percent(quoted, 2), rate=percent(rates[0, 0], 2),
            )  # fmt: skip
    if observed is None or not observed.in_yen.any():
        return
    highest = (observed.market_rate - observed.guaranteed_rate)[observed.in_yen].max()
    weights = found.mean[responds, :, lines.LINE["cover"]]
    beyond = np.array([(rates[: weights.shape[1]] - rate > highest).mean(axis=1) for rate in guaranteed[responds]])
    if (share := float((beyond * weights).sum() / weights.sum())) > 0.005:
        yield _(
            "The lapse basis was measured at spreads of up to {highest}. For the policies that can lapse dynamically, "
            "{share} of the projected cover is at wider spreads, where the model is an assumption that no data has tested.",
            highest=percent(highest, 2), share=percent(share, 0),
        )  # fmt: skip


def _given(policies: pd.DataFrame, column: str, *, zeros: bool = True) -> np.ndarray:
    values = policies.reindex(columns=[column])[column]
    return (values.notna() & (zeros | (values != 0))).to_numpy()


def _of_the_scenarios(inputs: Inputs) -> Iterator[str]:
    if inputs.has("scenarios") and len(inputs.scenarios()[0].spot_rates.get("JPY", ())) < _FEWEST_TERMS:
        yield _("The file of scenarios has few terms, so its par rates and bond prices are rough. Give four or more.")


def _tallies(policies: pd.DataFrame, book: Book, day: int) -> pd.DataFrame:
    """By product: how many policies are of each kind that deserves a word, and the highest rate that one is credited."""
    count, size, paying = book.amounts
    waived = policies[WAIVED].isin([True]).to_numpy() if WAIVED in policies else False
    place, names = distinct_labels(policies, "product")
    products = [book.products[name] for name in names]
    period = np.array([each.mva.guarantee_years if each.kind == "mva" else NEVER for each in products])[place]
    issued = dates.Anniversaries.of(dates.as_days("issue_date", policies["issue_date"]))
    columns = {
        "waived": count * waived,
        "odd_premium": (paying < size / 2) | (paying > size * 2),
        "accrued": _given(policies, "accrued_dividend"),
        "some_accrued": _given(policies, "accrued_dividend", zeros=False),
        "no_rate": (issued.completed_years(np.full(len(size), day)) >= period) & ~_given(policies, "credited_rate"),
    }
    rates = policies.reindex(columns=["credited_rate", "locked_rate"]).astype(float).groupby(place).max().max(axis=1)
    table = pd.DataFrame({name: np.bincount(place, values) for name, values in columns.items()})
    return table.assign(highest=rates).set_axis(names)


def _of_the_headers(portfolio: CensusPortfolio) -> Iterator[str]:
    """A column that goes unread because of its header leaves a whole feature out of the value."""
    if portfolio.inputs.is_demo("census"):
        return
    unused, known = portfolio.records.unused(besides=()), set(portfolio.records.outline.named)
    for names, signs in _LOOKS_LIKE.items():
        if not known & set(names) and (headers := [each for each in unused if re.search(signs, each.casefold())]):
            yield _(
                "The census has no {names}, and nothing reads {headers}. If that is such a column, say so in `census.columns`.",
                names=" / ".join(f"`{name}`" for name in names), headers=listing(headers),
            )  # fmt: skip
    if not known & {INSTALMENT, ANNUAL} and not all(each.has_account for each in portfolio.products.values()):
        yield _("The census gives no premiums, so they are calculated from each product's basis and loadings.")


def _of_the_products(portfolio: CensusPortfolio) -> Iterator[str]:
    settings, products = portfolio.settings, portfolio.products
    if settings.segment and settings.leave_out:
        yield _(
            "The policies of {names}, and any riders on them, are in no segment.", names=listing(settings.leave_out)
        )
    if len(left_out := portfolio.records.left_out()):
        yield _(
            "The figures leave out {count} of the policies in force: those of {names}, and any riders on them.",
            count=number(left_out["policies"].sum()), names=listing(settings.leave_out),
        )  # fmt: skip
    level = [
        name for name, each in products.items() if not (each.premium_mode or each.single_premium or each.has_account)
    ]
    if level and MODE not in portfolio.records.outline.named:
        yield _("No `premium_mode` is given, so premiums are taken to be yearly for {names}.", names=listing(level))
    given = settings.assumptions
    own = {tidy(name) for name, changes in given.products.items() if changes.expense is not None} if given else set()
    riders = sorted({batch.product for batch in portfolio.books.batches if batch.main} - own)
    if riders and given and given.expense:
        yield _(
            "Each rider of {names} bears a whole policy's `expense`. Give it one of its own under `assumptions.products`.",
            names=listing(riders),
        )


def _of_the_policies(portfolio: CensusPortfolio) -> Iterator[str]:
    settings = portfolio.settings
    if settings.assumptions and 0 < settings.assumptions.expense < _LEAST_EXPENSE:
        amount = money(settings.assumptions.expense)
        yield _("`assumptions.expense` is {amount} a year for each policy. Is it in yen?", amount=amount)
    day = dates.as_day("valuation_date", settings.valuation_date or "")
    parts = pd.concat(_tallies(*each, day) for each in portfolio.volumes()).groupby(level=0)
    tallies = parts.sum().assign(highest=parts["highest"].max())
    if waived := tallies["waived"].sum():
        yield _(
            "Premiums are waived on {count} of the policies. They are reserved as such, but have the deaths and lapses of ordinary ones.",
            count=number(waived),
        )
    yield from _of_the_products(portfolio)
    for name, product in portfolio.products.items():
        own = tallies.loc[name]
        if (product.dividend_years or 0) > 1 and not own["accrued"]:
            yield _(
                "{name}: the census has no `accrued_dividend`, so what has been earned since each policy's last dividend "
                "is not in the liability.",
                name=name,
            )
        if not product.dividend_years and own["some_accrued"]:
            yield _("{name}: it has no `dividend_years`, so its `accrued_dividend` is not in the liability.", name=name)
        if count := int(own["odd_premium"]):
            yield plural(
                "{name}: {count} policy has a premium under half or over twice the calculated one. Is it for the right period?",
                "{name}: {count} policies have a premium under half or over twice the calculated one. Is it for the right period?",
                count, name=name,
            )  # fmt: skip
        if product.kind == "mva" and product.currency == "JPY" and own["highest"] > _HIGHEST_YEN_RATE:
            rate = percent(own["highest"])
            yield _("{name}: a yen policy is credited {rate}. Are the rates decimals?", name=name, rate=rate)
        if count := int(own["no_rate"]):
            yield plural(
                "{name}: {count} policy is past a reset and has no `credited_rate`, so its `guaranteed_rate` is used.",
                "{name}: {count} policies are past a reset and have no `credited_rate`, so their `guaranteed_rate` is used.",
                count, name=name,
            )  # fmt: skip
    if settings.movements and (riders := int((portfolio.records.studied[COVER] == "rider").sum())):
        yield _(
            "Riders in the movements are not valued, and there are {count}. To value them, make them rows of the census.",
            count=number(riders),
        )
