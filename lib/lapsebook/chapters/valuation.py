"""A run's valuation, which is checked against its experience, its accounts and its file of scenarios."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from lapsebook.chapters.curves_and_scenarios.market_review import MarketReview
from lapsebook.checks import Check
from lapsebook.mcev.embedded import Embedded
from lapsebook.mcev.valuation import Valuation
from lapsebook.run import needs
from lapsebook.run.cautions import cautions
from lapsebook.run.choices import chosen, in_a_sentence
from lapsebook.run.run import Run
from lapsebook.run.valuation import embedded_of, position_of


def valuation_of(run: Run, *, capital: bool = True) -> RunValuation:
    return run.once(("valuation", capital), lambda: RunValuation(position_of(run, capital=capital), run))


@dataclass(frozen=True, eq=False, repr=False)
class RunValuation(Valuation):
    """With what only a run knows: its accounts, its choices, and what its files and its experience say."""

    run: Run

    def __repr__(self) -> str:
        settings, made = self.run.settings, in_a_sentence(chosen(self.run.inputs))
        return f"<Valuation of {settings.title!r} at {settings.valuation_date}. {made}>"

    @cached_property
    def embedded(self) -> Embedded | None:
        return embedded_of(self.run) if self.position.rules and not needs.obstacle(self.run, ["embedded"]) else None

    def choices(self) -> pd.DataFrame:
        """The four judgements behind the figures: each `setting`, its `choice`, and a `caution` if the data rejects it."""
        rows = [
            (key, text.strip("`"), needs.rejection(self.run) if key == "dynamic_lapse.model" else "")
            for key, text in chosen(self.run.inputs).items()
            if self.position.rules or key != "capital.preset"
        ]
        return pd.DataFrame(rows, columns=["setting", "choice", "caution"])

    def checks(self) -> list[Check]:
        """With the basis against the lapses, and the policies against any accounts.

        A file of scenarios is tested too, since matching it to the curve would hide its faults.
        """
        run, checks = self.run, super().checks()
        if not run.inputs.has("lapse_basis"):
            checks += run.review.fit_checks()
        if self.embedded:
            checks += [gap.check for gap in self.embedded.gaps]
        if run.inputs.has("scenarios"):
            checks += MarketReview(run).scenario_checks()
        return checks

    def warnings(self) -> list[str]:
        """What a reader should know before relying on the figures."""
        run = self.run
        return [
            *filter(None, [needs.rejection(run)]),
            *(text for key in needs.inputs_of(run, ["projection"]) for text in run.inputs.reading(key).warnings),
            *(() if run.inputs.has("lapse_basis") else run.company.review.thin_segments()),
            *cautions(run.portfolio, self.position),
            *(self.embedded.warnings() if self.embedded else ()),
            *(self.risks.warnings() if self.position.rules else ()),
        ]
