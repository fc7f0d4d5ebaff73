"""Findings about the dynamic-lapse models, as published and as fitted."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence

import pandas as pd

from lapsebook.behaviour.fitting.fit import Fit
from lapsebook.behaviour.models import MODEL, MODELS, OWN, DynamicLapse, responding
from lapsebook.chapters.dynamic_lapse import response_findings
from lapsebook.chapters.dynamic_lapse.behaviour import Behaviour
from lapsebook.chapters.run import FullRun
from lapsebook.chapters.sentences import Sentences, listed, paragraph
from lapsebook.formats import Column
from lapsebook.run.behaviour import CLOSE
from lapsebook.text import N_, _, listing, number, percent, points

_QUOTED_SPREAD = 0.02

PATH = Column(N_("Path"), labels={"rising": N_("Rising"), "falling": N_("Falling"), "drawn": N_("Drawn by you")})
BEYOND = 0.02


def extremes(values: pd.Series, spelt: Callable[[float], str]) -> dict[str, str]:
    """Of figures by model: the `low` and the `high` one, and the names of the `lowest` and the `highest` model."""
    names = {"lowest": MODEL.label(values.idxmin()), "highest": MODEL.label(values.idxmax())}
    return names | {"low": spelt(values.min()), "high": spelt(values.max())}


def shapes(models: Sequence[DynamicLapse], *, guaranteed_rate: float, base_rate: float) -> str:
    """The models are ranked only if all have their published parameters. One that has not is set beside its published self."""

    def add_on(model: DynamicLapse) -> float:
        return float(model.add_on(guaranteed_rate + _QUOTED_SPREAD, guaranteed_rate, base_rate))

    guarantee = percent(guaranteed_rate, 2)
    tuned = [
        _(
            "{model} adds {own} with its parameters here, and {published} as published",
            model=MODEL.label(model.name), own=points(add_on(model)), published=points(add_on(type(model)())),
        )
        for model in models
        if type(model) in MODELS.values() and model != type(model)()
    ]  # fmt: skip
    if tuned:
        return _(
            "At a spread of 2 points over a guarantee of {guarantee}, {text}.",
            guarantee=guarantee,
            text=_("; ").join(tuned),
        )
    return _(
        "At a spread of 2 points over a guarantee of {guarantee}, the models add from {low} ({lowest}) to {high} ({highest}).",
        guarantee=guarantee,
        **extremes(pd.Series({model.name: add_on(model) for model in models}), points),
    )


def cohorts(paths: Mapping[str, pd.DataFrame], model: str = "") -> str:
    """About one model on the last path, after its tenth year or else its last."""
    path, cohort = list(paths.items())[-1]
    year, model = min(10, int(cohort["year"].max())), model or cohort["model"].iloc[0]
    left = cohort[cohort["year"] == year].set_index("model")["in_force"]
    return _(
        "On the path “{path}”, {model} leaves {share} of the cohort after year {year}.",
        path=PATH.label(path), model=MODEL.label(model), share=percent(left[model], 0), year=year,
    )  # fmt: skip


def response_today(response: pd.DataFrame) -> str:
    if len(response) == 1:
        base, rate = (percent(response[name].iloc[0]) for name in ("base_rate", "rate"))
        return _(
            "At today's market rate, a base rate of {base} for the policies in scope becomes {rate}.",
            base=base,
            rate=rate,
        )
    return _(
        "At today's market rate, a base rate of {base} for the policies in scope becomes anything from {low} ({lowest}) "
        "to {high} ({highest}).",
        base=percent(response["base_rate"].iloc[0]),
        **extremes(response.set_index("model")["rate"], percent),
    )


@paragraph
def scope(table: pd.DataFrame, banks: Sequence[str]) -> Sentences:
    """How much of the book lapses dynamically."""
    inside, total = table.loc[table["in_scope"], "policies"].sum(), table["policies"].sum()
    figures = {"inside": number(inside), "total": number(total), "share": percent(inside / total if total else 0.0, 0)}
    yield _("{inside} of the {total} policies in force ({share}) are in scope.", **figures)
    if banks:
        yield _("Taken to be banks: {channels}.", channels=listing(banks))
    else:
        yield _("No channel is taken to be a bank; name any in `dynamic_lapse.scope.bank_channels`.")


@paragraph
def parameters(models: Sequence[DynamicLapse]) -> Sentences:
    """Which parameters are not the published ones, and each model's caveat."""
    if own := [MODEL.label(model.name) for model in models if model.name == OWN or model != type(model)()]:
        yield _("The run file sets its own parameters for: {names}.", names=_(", ").join(own))
    else:
        yield _("All parameters are as published.")
    yield from (model.caveat() for model in models)


def usual_guarantee(behaviour: Behaviour) -> float:
    """The commonest guarantee in force and in scope; if none is, the commonest in the experience."""
    rows, size = (behaviour.in_scope, "policies") if len(behaviour.in_scope) else (behaviour.cells, "exposure")
    return float(rows.groupby("guaranteed_rate")[size].sum().idxmax())


def mean_base(behaviour: Behaviour) -> float:
    return float(behaviour.cells["lapses"].sum() / behaviour.cells["exposure"].sum())


@listed
def identified(fits: Mapping[str, Fit]) -> Sentences:
    """For each model, what the data cannot identify."""
    for name in responding(fits):
        table, model = fits[name].parameters, MODEL.label(name)
        unknown = [f"`{parameter}`" for parameter in table.loc[~table["identified"], "name"]]
        if len(unknown) == len(table):
            yield _("{model}: the data identifies no parameter.", model=model)
        elif unknown:
            yield _("{model}: the data cannot identify {names}.", model=model, names=listing(unknown, either=True))
        else:
            yield _("{model}: every parameter is identified, if this is the right model.", model=model)


def undetermined(behaviour: Behaviour) -> str:
    if not behaviour.undetermined:
        return ""
    return _(
        "The data identifies neither a parameter nor today's add-on for these, so no fitted figure is given: {models}.",
        models=listing(map(MODEL.label, behaviour.undetermined)),
    )


def best_model(comparison: pd.DataFrame) -> str:
    excess = comparison.set_index("model")["aic_excess"]
    if excess["none"] <= CLOSE:
        return _("The data does not clearly favour any model over no dynamic lapse.")
    rivals = [MODEL.label(name) for name in excess[excess <= CLOSE].sort_values().index]
    if len(rivals) == 1:
        return _("The data clearly shows a response to rates, and {best} fits it best.", best=rivals[0])
    return _("The data clearly shows a response to rates, but cannot tell {models} apart.", models=listing(rivals))


@paragraph
def held_out(comparison: pd.DataFrame, behaviour: Behaviour) -> Sentences:
    excess, cells = comparison.set_index("model")["holdout_excess"].dropna(), behaviour.cells
    if excess.empty:
        yield _("There are too few years to hold any out.")
    elif better := [MODEL.label(name) for name in excess[excess < excess["none"] - CLOSE].sort_values().index]:
        yield _(
            "Fitted without the last years, these predict them clearly better than no dynamic lapse, best first: {models}.",
            models=listing(better),
        )
    else:
        yield _("Fitted without the last years, no model predicts them clearly better than no dynamic lapse.")
    spread = cells["market_rate"] - cells["guaranteed_rate"]
    earlier = spread[cells["year"] <= cells["year"].max() - behaviour.settings.dynamic_lapse.holdout_years].max()
    if spread.max() > earlier + 0.0025:
        yield _(
            "The earlier years' spreads reach only {spread}, so this mostly tests the published shapes, and should "
            "not decide the choice.",
            spread=percent(earlier),
        )


def beyond_the_data(behaviour: Behaviour) -> str:
    """How far the fitted models part, two points past the highest spread that was seen."""
    fits, guarantee, base = behaviour.fits, usual_guarantee(behaviour), mean_base(behaviour)
    low, high = fits["none"].spreads
    add_ons = [fits[name].model.add_on(guarantee + high + BEYOND, guarantee, base) for name in responding(fits)]
    text = _(
        "The experience has spreads from {low} to {high}; two points beyond that, the fitted models add from {least} to {most}",
        low=percent(low), high=percent(high), least=points(min(add_ons)), most=points(max(add_ons)),
    )  # fmt: skip
    best = min(fit.deviance for fit in fits.values())
    rivals = [fit for fit in fits.values() if fit.deviance - best <= CLOSE * fit.dispersion]
    highest = max(model.add_on(guarantee + high + BEYOND, guarantee, base) for fit in rivals for model in fit.plausible)
    if highest > 1.5 * max(add_ons):
        return _("{text}, and the data does not rule out {highest}.", text=text, highest=points(highest, 0))
    return _("{text}.", text=text)


@listed
def extrapolation(behaviour: Behaviour) -> Sentences:
    """Warnings: policies whose spread today was never observed, and policies with no base rate to respond from."""
    book, spreads = behaviour.in_scope, behaviour.cells["market_rate"] - behaviour.cells["guaranteed_rate"]
    outside = book.loc[~book["spread"].between(spreads.min() - 1e-4, spreads.max() + 1e-4), "policies"].sum()
    if outside and len(spreads):
        yield _(
            "At today's market rate of {rate}, {count} of the {total} policies in scope have a spread outside the {low} "
            "to {high} that was observed. Their lapse rates are extrapolated.",
            rate=percent(behaviour.market_rate, 2), count=number(outside), total=number(book["policies"].sum()),
            low=percent(spreads.min()), high=percent(spreads.max()),
        )  # fmt: skip
    if missing := int(book["policies"].sum() - behaviour.with_experience["policies"].sum()):
        yield _(
            "Today's mean rates leave out {count} policies in scope, whose product and channel have no completed month.",
            count=number(missing),
        )


def too_little(behaviour: Behaviour) -> str:
    return _(
        "The experience in scope has {count} lapses in completed policy months, too few to fit a model to.",
        count=number(behaviour.cells["lapses"].sum()),
    )


@paragraph
def chosen_model(run: FullRun) -> Sentences:
    """The run file's model, beside the best fit of the same kind."""
    yield _("The run file chooses {model}.", model=MODEL.label(run.model.name))
    if run.chosen_response.source != "stated":
        return
    if ruled_out := [f"`{name}`" for name in run.behaviour.ruled_out(run.model)]:
        yield _("The data rules out the run file's value for {names}.", names=listing(ruled_out))
    elif vars(run.model):
        yield _("Each of its parameters is within its interval.")


@paragraph
def dynamic_lapse(run: FullRun, comparison: pd.DataFrame | None) -> Sentences:
    """The answer of the chapter."""
    cohort, published = run.settings.dynamic_lapse.cohort, [model() for model in MODELS.values()]
    text = shapes(published, guaranteed_rate=cohort.guaranteed_rate, base_rate=cohort.base_rate)
    yield _("With the published parameters: {text}", text=text)
    if comparison is None:
        yield _("This run has no experience to fit them to, so it cannot tell them apart.")
    else:
        yield best_model(comparison)
        yield beyond_the_data(run.behaviour)
        if run.differences.fit and run.differences.fit.split and len(table := run.differences.response()):
            yield response_findings.add_ons_today(run, table)
        if run.chosen_response.departure:
            yield _("Some lapses depart from the fit beyond chance, and may bias it; see “Who responds”.")
