"""One policy's projection as a sheet of live formulas, with the library's figures beside them."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.chapters.options_and_guarantees import policy_lines as rows
from lapsebook.chapters.run import FullRun
from lapsebook.contracts import columns as c
from lapsebook.contracts.benefits import RESERVE
from lapsebook.market.scenarios import Scenarios
from lapsebook.projection import lines
from lapsebook.projection.assumptions import Assumptions
from lapsebook.projection.book import Book
from lapsebook.projection.drivers import Drivers
from lapsebook.projection.engine import project
from lapsebook.projection.lapse_rules import Observed
from lapsebook.report.live_sheet import Line, LiveSheet, Section
from lapsebook.text import N_, _, translate

if TYPE_CHECKING:  # importing them loads numba
    from lapsebook.projection.one_path import OnePath
    from lapsebook.projection.tasks import Task


def specimen_sheet(run: FullRun) -> LiveSheet:
    from lapsebook.chapters.options_and_guarantees.findings import specimen

    position = run.position
    inputs = run.specimen.book, position.assumptions, position.portfolio.observed
    return policy_sheet(*inputs, position.scenarios.forward, specimen(run))


def policy_sheet(
    book: Book, assumptions: Assumptions, observed: Observed, forward: Scenarios, subject: str
) -> LiveSheet:
    """The sheet for a book of one policy, on the forward path. Only the inputs that its formulas use are on it."""
    from lapsebook.projection.one_path import OnePath
    from lapsebook.projection.tasks import tasks

    task = next(tasks(book, assumptions, observed, forward.today))
    title = N_("One policy in live formulas")
    if task.responds and not task.model.sheet_formula:
        why = N_("This sheet is empty, since the dynamic-lapse model's class has no sheet_formula.")
        return LiveSheet(title, subject, [], [Section(why, [])])
    steps = _inputs_by_step(OnePath(task, Drivers(forward, assumptions, book.steps)))
    formulas, (given, labels) = _formulas(task, steps), _assumptions(task)
    used = set(re.findall(r"\w+", " ".join(formulas.values())))

    def inputs(described: Mapping[str, tuple[str, str]], values: Mapping[str, Any], by_step: bool = True) -> list[Line]:
        return [
            Line(
                name,
                *described[name],
                values[name].tolist() if by_step else float(values[name]),
                by_step,
                is_input=name != "steps_a_year",
            )
            for name in described
            if name in used
        ]

    def worked(described: Mapping[str, tuple[str, str]]) -> list[Line]:
        return [
            Line(name, *described[name], formulas[name], first=1.0 if formulas[name].startswith("last_") else None)
            for name in described
            if name in formulas
        ]

    results, compared = _against_the_library(task, forward, len(steps["discount"]))
    on_rates, on_amounts = _notes(task, used)
    how = N_(
        "Change any blue cell, and the formulas follow. The library's figures stay, so the differences then show the effect."
    )
    values = rows.FOREIGN_VALUES if task.product.has_foreign_amounts else rows.VALUES
    sections = [
        Section(N_("Results on the certainty-equivalent path, in yen"), results, [how]),
        Section(N_("Assumptions"), inputs(labels, given, by_step=False)),
        Section(N_("Rates and events"), inputs(rows.RATES, steps), on_rates),
        Section(N_("Amounts for each policy in force, in yen"), inputs(rows.AMOUNTS, steps), on_amounts),
        Section(N_("Decrements, for one policy today"), worked(rows.DECREMENTS)),
        Section(N_("Cash flows, in yen"), worked(rows.FLOWS)),
        Section(N_("Profit and present values, in yen"), worked(values)),
        Section(N_("The library's figures, and this sheet's less those"), compared),
    ]
    return LiveSheet(title, subject, steps["policy_year"].tolist(), sections)


def _inputs_by_step(path: OnePath) -> dict[str, Floats]:
    """The policy's rows of the table of flows, in yen; and its yearly rates, before the assumptions' multiples."""
    task, book, drivers = path.task, path.task.book, path.drivers
    flows, cells, main_year, step = path.flows[0], book.cells, task.policy_year[0], np.arange(path.steps[0])
    rule, (_policies, size, paying), year = (
        book.classes.rule[0],
        cells.amounts[0],
        (cells.start[0] + step) // task.per_year,
    )
    schedule, exposed = (
        book.schedules.table[book.schedules.first[cells.schedule[0]] + year],
        (step > 0) | ~cells.held_back[0],
    )
    unpaid = (step > 0) | cells.due[0]  # or else today's premium and instalment have been paid
    starts_annuity, opens, closes = flows["ending"] == c.ANNUITY_STARTS, path.exchange[step], path.exchange[step + 1]
    deposit, refund = paying * (flows["deposit"] - flows["prepayment"] * unpaid), paying * flows["closing_refund"]
    cash, claims_multiple = (
        size * flows["surrender_value"] + refund,
        (1 + task.terms.anti_selection) ** schedule["renewals"],
    )
    steps = {
        "policy_year": year + 1.0,
        "table_rate": schedule["q"] * exposed,
        "in_payment": schedule["in_payment"],
        "renewals": schedule["renewals"],
        "basis_rate": book.rules.base[rule, main_year],
        "alone_rate": book.rules.alone[rule, main_year],
        "in_scope": 1.0 * book.rules.in_scope[rule, main_year],
        "market_rate": drivers.market_rate(task.product.currency)[step, 0],
        "leaving": path.leaving[0],
        "renews": 1.0 * (flows["ending"] == c.RENEWS),
        "main_renews": 1.0 * (flows["main_ending"] == c.RENEWS),
        "ends": 1.0 * ((flows["ending"] == c.ENDS) | (flows["main_ending"] == c.ENDS)),
        "commission_rate": flows["commission_rate"],
        "prices": task.prices[step],
        "discount": drivers.discount[step + 1],
        "opening_exchange": opens,
        "exchange": closes,
        "premium": paying * flows["premium"] * unpaid,
        "prepayment": paying * flows["prepayment"] * unpaid,
        "net_premium": size * flows["net_premium"] * unpaid,
        "instalment": size * flows["instalment"] * unpaid,
        "reserve_before": size * np.where(unpaid, flows["opening_reserve"], flows["reserve"]),
        "reserve_after": size * flows["closing_reserve"],
        "deposit_before": deposit,
        "deposit_after": paying * flows["closing_deposit"],
        "death_benefit": size * flows["death_benefit"],
        "refund": refund,
        "claim_cost": size
        * flows["claim_cost"]
        * task.per_year
        / (task.terms.morbidity * claims_multiple).clip(1e-300),
        "surrender_value": cash * ~starts_annuity,
        "lump_sum": cash * starts_annuity,
        "survival_benefit": size * flows["survival_benefit"],
        "maturity_benefit": size * flows["maturity_benefit"],
        "final_dividend": size * flows["dividend"],
        "regular_dividend": size * (flows["dividend"] - np.maximum(flows["accrued_dividend"], 0.0)),
        "loan_before": size * flows["loan_due"] / cells.loan_growth[0],
        "loan_due": size * flows["loan_due"],
        "loan_kept": size * flows["loan_kept"],
    }
    steps |= _of_the_response(path)
    if task.product.has_account and path.leaving.any():  # it ends in the step in which it meets its yen target
        return {name: values[: path.leaving.argmax() + 1] for name, values in steps.items()}
    return steps


def _of_the_response(path: OnePath) -> dict[str, Floats]:
    """By step, those of its parts that the library supplies."""
    task, given, steps = path.task, path.task.assumptions.response, {}
    year, every_year = task.policy_year[0], (1, task.book.rules.base.shape[1])
    if task.responds and (given.burn_out or given.by_age or given.by_remaining_term):
        to_come = path.drivers.spread_lived(task.batch.guaranteed_rate, task.product.currency)[: len(year), 0]
        so_far = np.broadcast_to(task.multiplier(given), every_year)[0, year]
        steps["multiplier"] = so_far * np.exp(-given.burn_out * to_come)
    if task.in_base is not None or "multiplier" in steps:
        steps["in_base"] = np.broadcast_to(task.observed_response(given, task.in_base), every_year)[0, year]
    if task.in_profit:
        steps["in_profit"] = path.in_profit[0]
        steps["in_profit_share"] = given.share_in_profit(task.batch.product, year)
    return steps


def _formulas(task: Task, steps: Mapping[str, Any]) -> dict[str, str]:
    product, model, fund = task.product, task.model, task.fund_response.model
    formulas, add_ons = dict(rows.FORMULAS), ""
    if task.responds:
        formulas["response"] = model.sheet_formula.format(x="market_rate")
        if "in_base" not in steps:
            formulas["observed_response"] = model.sheet_formula.format(x="observed_rate")
        now = "multiplier * response" if "multiplier" in steps else "response"
        held = "in_base" if "in_base" in steps else "observed_response"
        add_ons += f" + in_scope * ({now} - {held})"
        if task.assumptions.response.proportional:
            add_ons += f" * base_rate / (1 + {held})"
    if task.in_profit:
        add_ons += " + in_profit_rate * (in_profit - in_profit_share)"
    if product.has_fund and fund != "none":
        now, observed = (rows.FUND_RESPONSES[fund].format(x=x) for x in ("moneyness", "fund_observed"))
        formulas["fund_add_on"] = f"{now} - ({observed})"
        add_ons += " + fund_add_on"
    else:
        del formulas["moneyness"]

    selected = " * (1 + anti_selection) ** renewals" if steps["renewals"].any() else ""
    renewing = ["IF(renews == 1, renewal, 1)"] * bool(steps["renews"].any())
    renewing += ["IF(main_renews == 1, main_renewal, 1)"] * bool(steps["main_renews"].any())
    insures_death = any(benefit.event == "death" and benefit.amount != RESERVE for benefit in product.all_benefits)
    parts = {
        "add_ons": add_ons,
        "selected_claims": selected,
        "selected_deaths": selected * insures_death,
        "mortality": "IF(in_payment == 1, annuity_mortality, mortality)" if product.annuity_mortality else "mortality",
        "leaving": " * (1 - leaving)" if product.becomes_annuity or steps["leaving"].any() else "",
        "renewing": f" * MIN({', '.join(renewing)}, 1)" if renewing else "",
        "not_going_on": "lapses" if product.has_account else "(in_force - deaths - going_on)",
        "opening_exchange": " * opening_exchange" * product.has_foreign_amounts,
        "exchange": " * exchange" * product.has_foreign_amounts,
        "less_loans": (" - loans_repaid" + " * exchange" * product.has_foreign_amounts) * bool(steps["loan_due"].any()),
        "yen_expense": " / opening_exchange" * (product.has_foreign_amounts and not task.terms.foreign_expense),
    }
    if task.batch.main:
        formulas |= rows.RIDER
    if product.has_account:
        formulas |= rows.ACCOUNT
    has = {
        ("instalment", "instalments", "lump_sums"): product.becomes_annuity,
        ("dividends",): task.participates,
        ("recoveries", "reinsurance_premiums"): (insures_death and not product.has_account) or product.pays_claims,
        ("claims_of_the_living",): product.pays_claims,
        ("prepayment", "deposit_before", "deposit_after"): steps["deposit_after"].any()
        or steps["deposit_before"].any(),
        ("refund",): steps["refund"].any(),
        ("loans_repaid", "loan_interest", "opening_loans"): steps["loan_due"].any(),
    }
    lacks = [name for names, held in has.items() if not held for name in names]
    unwanted = re.compile(rf" [+-] (?:{'|'.join(lacks)})\b")  # every product lacks something
    return {name: unwanted.sub("", text.format(**parts)) for name, text in formulas.items() if name not in lacks}


def _assumptions(task: Task) -> tuple[dict[str, Any], dict[str, tuple[str, str]]]:
    """The single figures, and their labels and formats. A model's parameters are labelled by their keys in the run file."""
    assumptions, model = task.assumptions, task.model
    values = task.terms._asdict() | {
        "lapse_scale": assumptions.lapse_scale,
        "tax_rate": assumptions.tax,
        "guaranteed_rate": task.batch.guaranteed_rate,
        "observed_rate": task.observed.of(task.product.currency).rate,
        "in_profit_rate": task.in_profit,
        "guarantee": task.book.cells.amounts[0, 1] * task.product.guarantees.largest,
    }
    labels = dict(rows.ASSUMPTIONS)
    for prefix, key, parameters in (("model", model.name, model), ("fund", "variable", task.fund_response)):
        for name, value in vars(parameters).items():
            values[f"{prefix}_{name}"], labels[f"{prefix}_{name}"] = value, (f"dynamic_lapse.{key}.{name}", rows.PLAIN)
    return values, labels


def _notes(task: Task, used: set[str]) -> tuple[list[str], list[str]]:
    """What the library supplies, and what therefore does not move: of the rates, and of the amounts."""
    on_rates = [
        N_("The market rate and the discount factors come from the curve. Changing one does not move the other.")
    ]
    on_amounts = [
        N_("Premiums, reserves and benefits come from the library. They do not move with the assumptions above.")
    ]
    if not task.responds:
        on_rates = [N_("This policy's lapses do not respond to the market rate.")]
    elif task.model.proportional:
        on_rates.append(N_("This model's response is a multiple of the base rate."))
    if task.responds and task.model is not task.assumptions.response.model:
        on_rates.append(N_("The model's parameters are those of this policy's own segment."))
    if task.in_base is not None:
        on_rates.append(
            N_("The response already in the base comes from the study. It does not move with the parameters.")
        )
    if "multiplier" in used:
        on_rates.append(
            N_(
                "The library gives the multiplier and the response already in the base. Neither moves with the other cells."
            )
        )
    if "in_profit" in used:
        on_rates.append(N_("The library decides when the surrender value in yen is above the premium, on this path."))
    if "leaving" in used:
        on_rates.append(N_("The library decides who takes a lump sum or meets the yen target, on this path."))
    if task.product.has_account:
        on_amounts.append(
            N_(
                "The reserve is the account. The library follows its path, with any MVA, charge, guarantee and exchange rate."
            )
        )
    if task.product.pays_income:
        on_amounts.append(N_("The death benefit is the value of the income on the forward rates."))
    if task.product.has_foreign_amounts:
        on_amounts.append(
            N_(
                "Amounts and cash flows are at today's exchange rate. The net outgo, reserves and profit are at forward rates."
            )
        )
    if task.participates:
        on_amounts.append(N_("The dividends come from the library, which follows the book yield along this path."))
    return on_rates, on_amounts


def _against_the_library(task: Task, forward: Scenarios, steps: int) -> tuple[list[Line], list[Line]]:
    """The results, and then some rows, each with the library's own and the difference."""
    found = project(task.book, task.assumptions, task.observed, forward)
    amounts, statement = lines.undiscounted(found.forward[0], found.discount), found.steps()

    def beside(name: str, label: str, number_format: str, content: Any, by_step: bool) -> list[Line]:
        label = translate(label)
        return [
            Line(f"library_{name}", _("{item}: the library", item=label), number_format, content, by_step),
            Line(f"{name}_gap", _("{item}: difference", item=label), rows.GAP, f"{name} - library_{name}", by_step),
        ]

    results = []
    for name, label, formula, figure in (
        ("liability", N_("Liability"), "SUM(present_value)", "bel_ce"),
        ("profits", N_("Value of profits after tax"), "SUM(profit_value)", "pvfp_ce"),
    ):
        results += [
            Line(name, label, rows.YEN, formula, False),
            *beside(name, label, rows.YEN, found.total(figure), False),
        ]
    loan = " - INDEX(loan_before, 1)" * bool(task.book.cells.loan[0])
    leakage = f"INDEX(opening_reserve, 1){loan} - liability - profits - SUM(tax_value)"
    results.append(Line("leakage", N_("Reserve − liability − profits − tax"), rows.GAP, leakage, False))
    by_step = {
        "in_force": statement["policies"][0],
        "outgo_at_start": lines.total(amounts, lines.AT_START),
        "outgo_at_end": lines.total(amounts, lines.AT_END),
        "profit": statement["profit"][0],
        "present_value": lines.liability(found.forward[0]),
    }
    described = rows.DECREMENTS | rows.FLOWS | rows.VALUES
    return results, [
        line
        for name, values in by_step.items()
        for line in beside(name, *described[name], values[:steps].tolist(), True)
    ]
