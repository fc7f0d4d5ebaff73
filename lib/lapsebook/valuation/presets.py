"""A set of stresses, with the rules by which their losses are netted and combined."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field, fields, replace
from typing import Any, Literal, get_args

import numpy as np

from lapsebook.arrays import Floats, as_numbers
from lapsebook.errors import Fault, Faults, require, require_choice, suggest
from lapsebook.projection.assumptions import LapseShock
from lapsebook.projection.stresses import Morbidity, Stress
from lapsebook.text import N_, _

Netting = Literal["policy", "group", "product", "company"]
Combination = Literal["largest", "uncorrelated", "worse_way"]
Margin = Literal["cnhr", "risk_margin", "moce"]
RISKS = ("mortality", "longevity", "morbidity", "lapse", "expense", "catastrophe")

_MORBIDITY_VARIANTS = (
    "first_year_morbidity", "lump_sum_morbidity", "short_term_morbidity", "short_term_lump_sum_morbidity",
)  # fmt: skip
_MOST = {
    "lapse_up": 10, "lapse_down": 1, "health_lapse": 1, "most_fall": 1, "mass_lapse": 1, "group_pension_mass_lapse": 1,
    "mortality": 2, "longevity": 1, "morbidity": 2, "expenses": 2, "inflation": 0.1,
    "catastrophe": 0.05, "cost_of_capital": 0.3, "decay": 1, "floor": 1, **dict.fromkeys(_MORBIDITY_VARIANTS, 2),
}  # fmt: skip

_NOT_RULES = ("name", "status", "margin", "unchecked")
_ALWAYS_USED = (
    "lapse_up", "lapse_down", "lapse_stress_on", "netting", "combine", "cost_of_capital", "cost_on_ultimate_rate",
)  # fmt: skip
_BOTH_WAYS = ("health_lapse", "lapse_stress_on", "stress_renewals", "history_years", "mean_of", "confidence")
_KEYS_OF_STRESS = {
    "lapse_up": ("lapse_up", *_BOTH_WAYS),
    "lapse_down": ("lapse_down", "most_fall", *_BOTH_WAYS),
    "mass_lapse": ("mass_lapse",),
    "mortality": ("mortality",),
    "longevity": ("longevity",),
    "morbidity": ("morbidity", *_MORBIDITY_VARIANTS),
    "expense": ("expenses", "inflation"),
    "catastrophe": ("catastrophe",),
}


@dataclass(frozen=True)
class Preset:
    """Stresses are shares of the best estimate, but `most_fall`, `inflation` and `catastrophe` are added to rates.

    Without `lapse_up` or `lapse_down`, it is measured from the history of lapses (IAJ 2012, ¶585–590). The cost of
    capital in year t is multiplied by `decay` to the power t, and by at least `floor`. A variant of `morbidity` that is
    not given is `morbidity`; but short-term lump sums have `lump_sum_morbidity` if there is one, or else `short_term_morbidity`.

    `margin` is what the regime calls the cost of capital. `unchecked` lists the keys that have not been checked against
    the source. If it is not given, that is every key in use.
    """

    name: str = ""
    status: str = ""
    lapse_up: float | None = None
    lapse_down: float | None = None
    health_lapse: float | None = None
    most_fall: float = 1.0
    lapse_stress_on: Literal["total", "base"] = "total"
    stress_renewals: bool = False
    history_years: int = 10
    mean_of: int = 3
    confidence: float = 0.95
    mass_lapse: float = 0.0
    group_pension_mass_lapse: float = 0.0
    mass_population: Literal["losing", "all"] = "losing"
    netting: Netting = "policy"
    combine: Combination = "largest"
    mortality: float = 0.0
    longevity: float = 0.0
    morbidity: float = 0.0
    first_year_morbidity: float | None = None
    lump_sum_morbidity: float | None = None
    short_term_morbidity: float | None = None
    short_term_lump_sum_morbidity: float | None = None
    expenses: float = 0.0
    inflation: float = 0.0
    catastrophe: float = 0.0
    cost_of_capital: float = 0.06
    decay: float = 1.0
    floor: float = 0.0
    cost_on_ultimate_rate: bool = True
    correlations: dict[str, dict[str, float]] = field(default_factory=dict)
    margin: Margin = "cnhr"
    unchecked: tuple[str, ...] | None = None

    def __post_init__(self) -> None:
        rules: dict[str, Any] = {each.name: each.default for each in fields(self) if each.name not in _NOT_RULES}
        rules["correlations"] = {}
        in_use = [key for key, default in rules.items() if key in _ALWAYS_USED or getattr(self, key) != default]
        unchecked = in_use if self.unchecked is None else self.unchecked
        object.__setattr__(self, "unchecked", tuple(key for key in rules if key in unchecked))
        faults = Faults(
            Fault(_("unknown key; {suggestion}", suggestion=suggest(key, rules)), column="unchecked", value=key)
            for key in unchecked
            if key not in rules
        )
        for name, most in _MOST.items():
            with faults.gather():
                as_numbers(name, getattr(self, name) or 0, 0, most, N_(" (write 15% as 0.15)"))
        with faults.gather():
            as_numbers("history_years", self.history_years, 3, 100)
            as_numbers("mean_of", self.mean_of, 1, 10)
            as_numbers("confidence", self.confidence, 0.5, 0.9999)
            require_choice("netting", self.netting, get_args(Netting))
            require_choice("combine", self.combine, get_args(Combination))
            require_choice("margin", self.margin, get_args(Margin))
        with faults.gather():
            self.matrix()
        faults.raise_any()

    @property
    def from_history(self) -> bool:
        return self.lapse_up is None or self.lapse_down is None

    def changed(self, changes: Mapping[str, Any]) -> Preset:
        """A stress that is given replaces its variants too, and a correlation replaces only its own pair.

        A value that differs is the user's own, and so no longer `unchecked`. The correlations stay so, for the other pairs.
        """
        dropped: dict[str, Any] = {"health_lapse": None} if changes.keys() & {"lapse_up", "lapse_down"} else {}
        dropped |= dict.fromkeys(_MORBIDITY_VARIANTS) if "morbidity" in changes else {}
        correlations = {one: dict(others) for one, others in self.correlations.items()}
        for one, others in changes.get("correlations", {}).items():
            for other, value in others.items():
                correlations.get(other, {}).pop(one, None)
                correlations.setdefault(one, {})[other] = value
        dropped |= {**changes, "correlations": correlations}
        own = {key for key, value in dropped.items() if key != "correlations" and value != getattr(self, key, None)}
        dropped.setdefault("unchecked", tuple(key for key in self.unchecked or () if key not in own))
        return replace(self, **dropped)

    def amended(self, changes: Mapping[str, Any]) -> Preset:
        """With a change in the regime itself, whose keys are unchecked unless it has a list of its own."""
        unchecked = (*(self.unchecked or ()), *(key for key in changes if key not in _NOT_RULES))
        return self.changed({"unchecked": unchecked, **changes})

    def unchecked_in(self, *, netted: bool = True) -> dict[str, list[str]]:
        """The unchecked keys on which each figure rests. Unless `netted`, a stress's figure is its loss less its gains."""
        keys = {name: set(each) for name, each in _KEYS_OF_STRESS.items()}
        if netted:
            for name in [*self.stresses(), *(["mass_lapse"] if self.mass_lapse else [])]:
                keys[name] |= {"netting", "mass_population"} if name == "mass_lapse" else {"netting"}
            keys["level_and_trend"] = keys["lapse_up"] | keys["lapse_down"] | {"combine"}
            keys["lapse_risk"] = keys["level_and_trend"] | keys["mass_lapse"]
            capital = {"correlations"}.union(*keys.values())
            margin = capital | {"cost_of_capital", "decay", "floor", "cost_on_ultimate_rate"}
            keys |= dict.fromkeys(
                ("diversification", "capital", "required_capital", "free_surplus", "frictional_cost"), capital
            )
            keys |= dict.fromkeys(("cnhr", "vif", "mcev", "new_business_value"), margin)
        return {name: [key for key in self.unchecked or () if key in each] for name, each in keys.items()}

    def matrix(self) -> Floats:
        """The correlations of `RISKS`. A pair that is not given has none."""
        faults, given = Faults(), dict[frozenset[str], float]()
        for one, others in self.correlations.items():
            for other, value in others.items():
                place = f"correlations.{one}.{other}"
                faults += [
                    Fault(_("not a risk; {suggestion}", suggestion=suggest(name, RISKS)), column=place, value=name)
                    for name in (one, other)
                    if name not in RISKS
                ]
                if not -1 <= value <= 1 or (one == other and value != 1):
                    faults.append(
                        Fault(
                            _("expected a number from −1 to 1, and 1 for a risk with itself"),
                            column=place,
                            value=f"{value:g}",
                        )
                    )
                elif given.setdefault(frozenset((one, other)), value) != value:
                    problem = _("{key} gives this pair another value", key=f"correlations.{other}.{one}")
                    faults.append(Fault(problem, column=place))
        faults.raise_any()
        matrix = np.array(
            [[given.get(frozenset((one, other)), float(one == other)) for other in RISKS] for one in RISKS]
        )
        require(
            np.linalg.eigvalsh(matrix).min() > -1e-12,
            _("correlations: they cannot all hold at once (the matrix is not positive semi-definite)"),
        )
        return matrix

    def stresses(self) -> dict[str, Stress]:
        """Those that are not nil."""
        require(not self.from_history, _("lapse_up and lapse_down are needed"))

        def lapses(size: float, sign: int) -> Stress:
            health = size if self.health_lapse is None else self.health_lapse
            on_base = self.lapse_stress_on == "base"
            return Stress(LapseShock(1 + sign * size, 1 + sign * health, self.most_fall, on_base, self.stress_renewals))

        def claims(*sizes: float | None) -> float:
            return 1 + next((size for size in sizes if size is not None), self.morbidity)

        long = Morbidity(claims(), claims(self.lump_sum_morbidity))
        short = Morbidity(
            claims(self.short_term_morbidity),
            claims(self.short_term_lump_sum_morbidity, self.lump_sum_morbidity, self.short_term_morbidity),
        )
        first_year = None if self.first_year_morbidity is None else 1 + self.first_year_morbidity
        stresses = {
            "lapse_up": lapses(self.lapse_up or 0.0, 1),
            "lapse_down": lapses(self.lapse_down or 0.0, -1),
            "mortality": Stress(mortality=1 + self.mortality),
            "longevity": Stress(mortality=1 - self.longevity),
            "morbidity": Stress(morbidity=long, short_term_morbidity=short, first_year_morbidity=first_year),
            "expense": Stress(expenses=1 + self.expenses, inflation=self.inflation),
            "catastrophe": Stress(first_year_deaths=self.catastrophe),
        }
        return {name: stress for name, stress in stresses.items() if name.startswith("lapse") or stress != Stress()}
