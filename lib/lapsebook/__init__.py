"""lapsebook: a Jupyter workbook for life actuaries.

Rates are decimals. Dates may be `date`, `Timestamp` or ISO text. Numbers may be arrays.
"""

from __future__ import annotations

from importlib import import_module

# Each name is imported on first use, so that the command line starts at once.
_HOMES = {
    "errors": ["InputError"],
    "checks": ["Check"],
    "formats": ["Column"],
    "text": ["language", "money", "number", "percent", "words"],
    "market.extrapolation": ["smith_wilson"],
    "inputs.curves": ["read_curve"],
    "contracts.mva": ["months_remaining", "mva_rate"],
    "contracts.products": ["Loadings", "Product"],
    "contracts.benefits": ["Benefit"],
    "inputs.products": ["read_products"],
    "contracts.mortality": ["stand_in_mortality"],
    "contracts.schedule": ["policy_schedule"],
    "contracts.book": ["contract_values"],
    "valuation.kpis": ["common_kpis"],
    "inputs.mortality": ["read_mortality"],
    "experience.study": ["lapse_study"],
    "experience.segmentation": ["screen_splits"],
    "behaviour.models": ["Acam", "Arctan", "DynamicLapse", "Exponential", "NoDynamicLapse", "Parabolic", "Threshold"],
    "behaviour.response": ["Response"],
    "experience.grouped": ["grouped_study"],
    "behaviour.fitting.fit": ["fit_dynamic_lapse"],
    "behaviour.moneyness": ["fit_moneyness", "observed_moneyness"],
    "inputs.basis": ["read_basis"],
    "inputs.cells": ["read_cells"],
    "chapters.lapse_segmentation.exports": ["write_basis"],
    "behaviour.cohort": ["project_cohort", "rate_path"],
    "behaviour.scorecard": ["model_scorecard"],
    "mcev.reconcile": ["reconcile"],
    "inputs.census": ["read_census"],
    "chapters.run": ["load_run", "value"],
    "experience.basis.table": ["LapseBasis"],
    "projection.book": ["Contracts"],
    "projection.assumptions": ["Assumptions", "ProductAssumptions"],
    "market.market": ["Market"],
    "inputs.volatilities": ["read_volatilities"],
    "inputs.presets": ["read_preset"],
    "valuation.capital": ["CapitalRules"],
    "valuation.portfolio": ["Portfolio"],
    "valuation.position": ["Position"],
    "valuation.options": ["model_costs", "option_costs"],
    "valuation.allocation": ["allocate_capital"],
    "valuation.liquidity": ["shocked_cash_flows"],
    "valuation.bond_sales": ["sell_bonds"],
    "mcev.net_worth": ["Accounts", "BalanceSheet", "CashFlows", "Year"],
    "mcev.steps": ["Step", "standard_steps"],
    "mcev.walk": ["walk"],
    "mcev.sensitivities": ["Case", "sensitivities", "standard_cases"],
    "run.cluster": ["use_cluster"],
    "report.page": ["Page"],
    "report.controls": ["Choice", "Slider"],
}
_HOME_OF = {name: home for home, names in _HOMES.items() for name in names}

_MODULES = ("charts", "exports", "findings")

__all__ = sorted([*_HOME_OF, *_MODULES])
__version__ = "0.1.0"


def __getattr__(name: str) -> object:
    if name in _MODULES:
        return import_module(f"lapsebook.{name}")
    if name not in _HOME_OF:
        raise AttributeError(f"module 'lapsebook' has no attribute {name!r}")
    value = getattr(import_module(f"lapsebook.{_HOME_OF[name]}"), name)
    globals()[name] = value
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
