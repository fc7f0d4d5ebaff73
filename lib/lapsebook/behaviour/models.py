"""Ways in which lapses might respond to market rates, with their published parameters (IAJ 2012, ¶451–456).

A class here is all that a model needs. The run file's keys, the labels and the colours are made from the classes.
"""

# ruff: noqa: RUF012 (`DynamicLapse` declares the class variables)

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from lapsebook.arrays import Floats, as_interest_rates, as_numbers, as_probabilities, plain, without_noise
from lapsebook.errors import require
from lapsebook.formats import Column
from lapsebook.text import N_, _, percent

Intervals = dict[str, tuple[float, float]]
"""The lower and upper end for each parameter, by name."""

TRIAL_RATES = np.meshgrid(np.linspace(0.00101, 0.20101, 101), [0.0025, 0.06], [0.001, 0.05, 0.5])
"""Market, guaranteed and base rates on which a formula is tried, to learn its kind. No spread is a round number."""


@dataclass(frozen=True)
class DynamicLapse:
    """An add-on to the base lapse rate, which depends on the market rate and the guaranteed rate.

    All rates are yearly, and are decimals. The *spread* is the market rate less the guaranteed rate.
    A model of your own is a frozen dataclass, with its parameters as fields, and a `formula` on NumPy arrays:

    >>> from dataclasses import dataclass
    >>> import numpy as np
    >>> import lapsebook as lb
    >>> @dataclass(frozen=True)
    ... class Ramp(lb.DynamicLapse):
    ...     slope: float = 2.0
    ...
    ...     def formula(self, market_rate, guaranteed_rate, base_rate):
    ...         return self.slope * np.maximum(market_rate - guaranteed_rate, 0)
    >>> round(Ramp().rate(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05), 4)
    0.09

    To be fitted or projected, the formula must either ignore the base rate or be a multiple of it.
    A class may also set any of these:

    - `name`: what tables and charts call it. By default, the name of the class.
    - `label`: for a model that ships with lapsebook, what a reader sees in place of its name.
    - `sheet_formula`: the add-on on a base rate of 1, for a spreadsheet. `{x}` is the market rate, and `model_cap` is the
      parameter `cap`.
    - `fit_ranges`: the parameters to fit, each with the lowest and highest value to try. By default all are fitted,
      within ±25 times their starting values, or within ±1 from a start of 0. Their own signs are tried first.
    - `fit_steps`: a sizeable change in each parameter. One that is left out is searched by ratios if its range is all on
      one side of 0, and otherwise in hundredths of its range.
    - `fit_starts`: other values from which to search, since a fit may have several local optima. By default, the
      starting values with each one halved and doubled in turn.
    - `sizes`: the parameters that scale the response and leave its shape alone.
    - `jumps_at`: the parameter that is the spread at which the add-on jumps, if it does. A fit needs to be told.
    """

    name: ClassVar[str]
    label: ClassVar[str]
    sheet_formula: ClassVar[str]
    fit_ranges: ClassVar[Intervals | None] = None
    fit_steps: ClassVar[Mapping[str, float]] = {}
    fit_starts: ClassVar[Sequence[Mapping[str, float]] | None] = None
    sizes: ClassVar[Collection[str]] = ()
    jumps_at: ClassVar[str | None] = None

    def __init_subclass__(cls) -> None:
        """These describe one formula, so a class never inherits them from another model."""
        name = vars(cls).get("name", cls.__name__)
        defaults = {"name": name, "label": name, "sheet_formula": "", "proportional": DynamicLapse.proportional}
        for attribute in defaults.keys() - vars(cls).keys():
            setattr(cls, attribute, defaults[attribute])

    def __post_init__(self) -> None:
        require(
            "__dataclass_fields__" in vars(type(self)),
            _("{name}: put @dataclass(frozen=True) above the class", name=self.name),
        )
        as_numbers(_("{name} parameters", name=self.name), astuple(self))

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        """The add-on, for arrays that have been checked already."""
        raise NotImplementedError

    @property
    def proportional(self) -> bool:
        """True if the add-on is a multiple of the base rate, and False if it ignores the base rate.

        The formula is tried on a grid of rates, unless the class saves that time by stating the answer.
        """
        market, guaranteed, base = TRIAL_RATES
        add_on, per_unit = self.formula(market, guaranteed, base), self.formula(market, guaranteed, np.ones(base.shape))
        if np.allclose(add_on, per_unit, rtol=1e-9, atol=1e-14):
            return False
        require(
            np.allclose(add_on, per_unit * base, rtol=1e-9, atol=1e-14),
            _(
                "{name}: to be fitted or projected, its formula must either ignore base_rate or be a multiple of it",
                name=self.name,
            ),
        )
        return True

    def in_order(self, values: dict[str, float], fixed: Collection[str]) -> dict[str, float]:
        """Parameters that a fit wants to try, with any rule between them restored. Those `fixed` must not move."""
        return values

    def supported(self, intervals: Intervals, spreads: Floats) -> Intervals:
        """The fitted intervals, with NaN for any end that experience at these spreads cannot really bound."""
        return intervals

    def caveat(self) -> str:
        """A sentence that a reader of the parameters should see, if there is one."""
        return ""

    def add_on(self, market_rate: ArrayLike, guaranteed_rate: ArrayLike, base_rate: ArrayLike) -> Any:
        """What the model adds to the base rate, before any double count is taken out or any limit applied.

        It takes and gives yearly rates, as decimals: numbers, or arrays that broadcast together.

        >>> import lapsebook as lb
        >>> lb.Parabolic().add_on([0.02, 0.03], guaranteed_rate=0.01, base_rate=0.05).round(4).tolist()
        [0.012, 0.048]
        """
        market, guaranteed, base = np.broadcast_arrays(
            as_interest_rates("market_rate", market_rate),
            as_interest_rates("guaranteed_rate", guaranteed_rate),
            as_probabilities("base_rate", base_rate),
        )
        return plain(self.formula(market, guaranteed, base))

    def rate(
        self,
        market_rate: ArrayLike,
        guaranteed_rate: ArrayLike,
        base_rate: ArrayLike,
        *,
        observed_rate: ArrayLike | None = None,
        observed_add_on: ArrayLike | None = None,
    ) -> Any:
        """The yearly lapse rate: base + today's add-on − the add-on already in the base, within [0, 1] (¶485).

        `observed_rate` is the market rate while the base rate was measured. If that moved, give the exposure-weighted
        mean add-on as `observed_add_on` instead, since the add-on at the mean rate is not the mean add-on.
        With neither, the base is taken to hold no add-on. All are decimals, and may be arrays.
        A model that multiplies the base rate multiplies only the part of it that is no add-on.

        >>> import lapsebook as lb
        >>> round(lb.Parabolic().rate(0.03, guaranteed_rate=0.01, base_rate=0.05, observed_rate=0.02), 4)
        0.086
        """
        require(observed_rate is None or observed_add_on is None, _("give observed_rate or observed_add_on, not both"))
        if observed_rate is not None:
            observed_add_on = self.add_on(as_interest_rates("observed_rate", observed_rate), guaranteed_rate, base_rate)
        in_base = 0.0 if observed_add_on is None else as_numbers("observed_add_on", observed_add_on)
        change = self.add_on(market_rate, guaranteed_rate, base_rate) - in_base
        if self.proportional:
            change = change * ordinary_share(base_rate, in_base)
        return plain(np.clip(np.asarray(base_rate, dtype=np.float64) + change, 0.0, 1.0))


def ordinary_share(base_rate: Any, in_base: Any) -> Floats:
    """The share of a measured base rate that is ordinary lapses, given a proportional model's add-on for the whole of it.

    Such a model multiplies the ordinary rate (¶456). A base of 12%, measured while lapses were half as high again, has 8% of those.
    """
    whole = np.asarray(np.add(base_rate, in_base), dtype=np.float64)
    return np.asarray(np.divide(base_rate, whole, out=np.ones(whole.shape), where=whole > 0))


@dataclass(frozen=True)
class Arctan(DynamicLapse):
    """w = a + b arctan(steepness × (spread − midpoint)): zero at no spread, and rising towards `cap` (¶451).

    `cap` is a yearly lapse rate and `midpoint` a spread, both as decimals. `steepness` is for each unit of spread:
    the report's "1.5%" means 1.5 for each percentage point, which is 150.

    >>> import lapsebook as lb
    >>> round(lb.Arctan().add_on(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05), 6)
    0.132885
    """

    cap: float = 0.30
    midpoint: float = 0.02
    steepness: float = 150.0

    name = "arctan"
    label = N_("Arctan")
    proportional = False
    sheet_formula = (
        "model_cap * (ATAN(model_steepness * model_midpoint) + ATAN(model_steepness * ({x} - guaranteed_rate"
        " - model_midpoint))) / (PI() / 2 + ATAN(model_steepness * model_midpoint))"
    )
    fit_ranges = {"cap": (0.0, 1.0), "midpoint": (-0.02, 0.10), "steepness": (10.0, 2000.0)}
    fit_steps = {"cap": 0.05, "midpoint": 0.01}
    fit_starts = (
        {"cap": 0.03, "midpoint": 0.005, "steepness": 300},
        {"cap": 0.1, "midpoint": 0.035, "steepness": 60},
        {"cap": 0.03, "midpoint": 0.012, "steepness": 1000},
    )
    sizes = ("cap",)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_probabilities("cap", self.cap)
        as_numbers("midpoint", self.midpoint, -0.2, 0.2)
        require(
            self.steepness > 0,
            _("{name}: expected a number above 0, not {value}", name="steepness", value=f"{self.steepness:g}"),
        )

    @property
    def b(self) -> float:
        return self.cap / (math.pi / 2 + math.atan(self.steepness * self.midpoint))

    @property
    def a(self) -> float:
        return self.b * math.atan(self.steepness * self.midpoint)

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        return self.a + self.b * np.arctan(self.steepness * (market_rate - guaranteed_rate - self.midpoint))


@dataclass(frozen=True)
class Parabolic(DynamicLapse):
    """w = b sign(spread) spread², which reaches `level` at a spread of `at_spread` and has no cap (¶452).

    `level` is a yearly lapse rate, and both are decimals. A fit holds `at_spread`, since only their ratio b matters.

    >>> import lapsebook as lb
    >>> round(lb.Parabolic().add_on(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05), 4)
    0.048
    """

    level: float = 0.30
    at_spread: float = 0.05

    name = "parabolic"
    label = N_("Parabolic")
    proportional = False
    sheet_formula = "model_level * ({x} - guaranteed_rate) * ABS({x} - guaranteed_rate) / model_at_spread ** 2"
    fit_ranges = {"level": (0.0, 10.0)}
    fit_steps = {"level": 0.1}
    fit_starts = ({"level": 0.02},)
    sizes = ("level",)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_numbers("level", self.level, 0, 10)
        require(
            0 < self.at_spread <= 0.2,
            _("at_spread: expected a number above 0, up to 0.2, not {value}", value=f"{self.at_spread:g}"),
        )

    @property
    def b(self) -> float:
        return self.level / self.at_spread**2

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        spread = market_rate - guaranteed_rate
        return self.b * spread * np.abs(spread)


@dataclass(frozen=True)
class Acam(DynamicLapse):
    """Straight lines through four corners, with no response between the middle two (¶453).

    The add-on rises from 0 at `rise_spread` to `cap` at `cap_spread`, and falls from 0 at `fall_spread` to `floor` at
    `floor_spread`. `cap` and `floor` are yearly lapse rates, and all six are decimals.

    >>> import lapsebook as lb
    >>> round(lb.Acam().add_on(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05), 4)
    0.075
    """

    cap: float = 0.30  # w max
    floor: float = -0.05  # w min
    cap_spread: float = 0.05  # α
    rise_spread: float = 0.01  # β
    fall_spread: float = -0.005  # γ
    floor_spread: float = -0.03  # δ

    name = "acam"
    label = N_("ACAM")
    proportional = False
    sheet_formula = (
        "model_cap * MIN(MAX(({x} - guaranteed_rate - model_rise_spread) / (model_cap_spread - model_rise_spread),"
        " 0), 1) + model_floor * MIN(MAX((model_fall_spread - {x} + guaranteed_rate) / (model_fall_spread"
        " - model_floor_spread), 0), 1)"
    )
    fit_ranges = {
        "cap": (0.0, 1.0),
        "floor": (-0.5, 0.0),
        "cap_spread": (0.002, 0.15),
        "rise_spread": (0.0, 0.10),
        "fall_spread": (-0.06, 0.0),
        "floor_spread": (-0.10, -0.002),
    }
    fit_steps = dict.fromkeys(fit_ranges, 0.01) | {"cap": 0.05, "floor": 0.02}
    fit_starts = (
        {"cap": 0.03, "floor": -0.005, "cap_spread": 0.015, "rise_spread": 0.002, "fall_spread": -0.001, "floor_spread": -0.012},
        {"cap": 0.1, "floor": -0.01, "cap_spread": 0.035, "rise_spread": 0.018, "fall_spread": -0.01, "floor_spread": -0.025},
    )  # fmt: skip
    sizes = ("cap", "floor")

    def __post_init__(self) -> None:
        super().__post_init__()
        as_probabilities("cap", self.cap)
        as_numbers("floor", self.floor, -1, 0)
        require(
            -0.2 <= self.floor_spread < self.fall_spread <= self.rise_spread < self.cap_spread <= 0.2,
            _("the corners must be in order: -0.2 <= floor_spread < fall_spread <= rise_spread < cap_spread <= 0.2"),
        )

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        corners = [self.floor_spread, self.fall_spread, self.rise_spread, self.cap_spread]
        spread = without_noise(market_rate - guaranteed_rate)
        return np.asarray(np.interp(spread, corners, [self.floor, 0, 0, self.cap]))

    def in_order(self, values: dict[str, float], fixed: Collection[str]) -> dict[str, float]:
        """Each slope is kept a tenth of a point wide. Of two corners that cross, the outer one moves, unless it is fixed."""
        gap, values = 0.001, dict(values)
        if values["cap_spread"] - values["rise_spread"] < gap:
            if "cap_spread" in fixed:
                values["rise_spread"] = values["cap_spread"] - gap
            else:
                values["cap_spread"] = values["rise_spread"] + gap
        if values["fall_spread"] - values["floor_spread"] < gap:
            if "floor_spread" in fixed and "fall_spread" not in fixed:
                values["fall_spread"] = values["floor_spread"] + gap
            else:
                values["floor_spread"] = values["fall_spread"] - gap
        return values

    def supported(self, intervals: Intervals, spreads: Floats) -> Intervals:
        """If an outer corner may lie beyond the data, only the slope towards it is known, however steep that is."""
        if not intervals["cap_spread"][1] < spreads.max():
            intervals = intervals | {name: (intervals[name][0], np.nan) for name in ("cap", "cap_spread")}
        if not intervals["floor_spread"][0] > spreads.min():
            intervals = intervals | {name: (np.nan, intervals[name][1]) for name in ("floor", "floor_spread")}
        return intervals


@dataclass(frozen=True)
class Exponential(DynamicLapse):
    """w = a + b exp(m × guaranteed / market): zero where the rates are equal, and rising towards `cap` (¶454).

    `cap` is a yearly lapse rate, as a decimal, and `m` is below 0. The formula divides by the market rate, so that is
    taken to be at least `market_floor`.

    >>> import lapsebook as lb
    >>> round(lb.Exponential().add_on(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05), 4)
    0.1655
    """

    cap: float = 0.30
    m: float = -1.0
    market_floor: float = 0.0001

    name = "exponential"
    label = N_("Exponential")
    proportional = False
    sheet_formula = (
        "model_cap * (EXP(model_m * MAX(guaranteed_rate, 0) / MAX({x}, model_market_floor)) - EXP(model_m))"
        " / (1 - EXP(model_m))"
    )
    fit_ranges = {"cap": (0.0, 1.0), "m": (-20.0, -0.05)}
    fit_steps = {"cap": 0.05}
    fit_starts = ({"cap": 0.02, "m": -4},)
    sizes = ("cap",)

    def __post_init__(self) -> None:
        super().__post_init__()
        as_probabilities("cap", self.cap)
        require(self.m < 0, _("m: expected a number below 0, not {value}", value=f"{self.m:g}"))
        require(
            self.market_floor > 0,
            _("{name}: expected a number above 0, not {value}", name="market_floor", value=f"{self.market_floor:g}"),
        )

    @property
    def b(self) -> float:
        return -self.cap / math.expm1(self.m)

    @property
    def a(self) -> float:
        return -self.b * math.exp(self.m)

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        ratio = np.maximum(guaranteed_rate, 0.0) / np.maximum(market_rate, self.market_floor)
        return self.a + self.b * np.exp(self.m * ratio)

    def caveat(self) -> str:
        return _(
            "The exponential model divides by the market rate, which it takes to be at least {floor}.",
            floor=percent(self.market_floor, 2),
        )


@dataclass(frozen=True)
class Threshold(DynamicLapse):
    """Lapses jump by `multiple` times the base rate once the spread reaches `trigger`, a decimal (¶456).

    >>> import lapsebook as lb
    >>> lb.Threshold().add_on(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.08)
    0.04
    """

    trigger: float = 0.02
    multiple: float = 0.5

    name = "threshold"
    label = N_("Threshold")
    proportional = True
    sheet_formula = "IF(ROUND({x} - guaranteed_rate, 12) >= ROUND(model_trigger, 12), model_multiple, 0)"
    fit_ranges = {"trigger": (-0.2, 0.2), "multiple": (0.0, 20.0)}
    fit_steps = {"trigger": 0.01, "multiple": 0.5}
    fit_starts = ()
    sizes = ("multiple",)
    jumps_at = "trigger"

    def __post_init__(self) -> None:
        super().__post_init__()
        as_numbers("trigger", self.trigger, -0.2, 0.2)
        as_numbers("multiple", self.multiple, 0)

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        reached = without_noise(market_rate - guaranteed_rate) >= without_noise(self.trigger)
        return np.where(reached, self.multiple * base_rate, 0.0)


@dataclass(frozen=True)
class NoDynamicLapse(DynamicLapse):
    """Lapses that ignore the market: the add-on is always 0.

    >>> import lapsebook as lb
    >>> lb.NoDynamicLapse().rate(market_rate=0.03, guaranteed_rate=0.01, base_rate=0.05)
    0.05
    """

    name = "none"
    label = N_("No dynamic lapse")
    proportional = False
    sheet_formula = "0"

    def formula(self, market_rate: Floats, guaranteed_rate: Floats, base_rate: Floats) -> Floats:
        return np.zeros(np.shape(market_rate))


ALL_MODELS: dict[str, type[DynamicLapse]] = {
    model.name: model
    for model in list(globals().values())
    if isinstance(model, type) and issubclass(model, DynamicLapse) and model is not DynamicLapse
}
"""The models above, by name. These are what a run file can choose."""

MODELS = {name: model for name, model in ALL_MODELS.items() if model is not NoDynamicLapse}
"""Those that respond to the market."""

OWN = "own"
"""The name of the company's own model, whose class the run file names."""

MODEL = Column(
    N_("Model"),
    labels={name: model.label for name, model in ALL_MODELS.items()}
    | {OWN: N_("Own formula"), "linear": N_("Linear"), "rational": N_("Fully rational")},
)
"""A table's column of models. `linear` is a response to moneyness alone."""


def responding(names: Iterable[str]) -> list[str]:
    """Those of some models' names that are not `none`."""
    return [name for name in names if name != NoDynamicLapse.name]
