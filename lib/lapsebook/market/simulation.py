"""Drawing scenarios from the model. Each step has its exact distribution, so its length brings no bias."""

from __future__ import annotations

from typing import Any

import numpy as np

from lapsebook.arrays import Floats
from lapsebook.market.draws import layout, normals
from lapsebook.market.g2 import G2
from lapsebook.market.model import RATES, Model
from lapsebook.market.scenarios import Scenarios, Today


class Simulated(Scenarios):
    """Under the yen risk-neutral measure. `scale` multiplies every volatility of the calibrated model."""

    def __init__(
        self, today: Today, model: Model, *, years: int, count: int, seed: int, steps_a_year: int = 1, scale: float = 1
    ) -> None:
        super().__init__(today, steps_a_year, years * steps_a_year, count)
        self._model, self._seed, self._scale = model, seed, scale
        self.scrambles = layout(count)[1]

    def _deflator(self) -> Floats:
        return self.forward.deflator * self._discount_surprise("JPY")

    def bond_at(self, currency: str, years: Floats, rows: Any) -> Floats:
        state, covariance = self._state(currency)
        loadings, covariance = self._rates(currency).loadings(years), covariance[rows]
        # This much convexity makes the mean of the deflated bond today's price.
        convexity = np.einsum("tf,tfg,tg->t", loadings, covariance[:, :2, :2], loadings) / 2
        convexity += np.einsum("tf,tf->t", loadings, covariance[:, :2, 2])
        logs = -loadings[:, :1] * state[0, rows]
        logs -= loadings[:, 1:] * state[1, rows]
        logs -= convexity[:, None]
        return self.forward.bond_at(currency, years, rows) * np.exp(logs, out=logs)

    def _exchange(self, currency: str) -> Floats:
        rates = self._discount_surprise(currency) / self._discount_surprise("JPY")
        return self.forward.exchange(currency) * rates * self._growth_surprise("usd_yen")

    def _equity(self, currency: str) -> Floats:
        assets = ["equity_jpy"] if currency == "JPY" else ["usd_yen", "equity_usd"]
        return self._growth_surprise(*assets) / self.deflator

    def _rates(self, currency: str) -> G2:
        return self._model.rates(currency).scaled(self._scale)

    def _levels(self, driver: str) -> Floats:
        """For each step, a rate's multiplier or an asset's own volatility."""
        if driver in RATES:
            return self._rates(RATES[driver]).multiplier.during(self.steps, self.steps_a_year)
        return self._model.own_volatility(driver).scaled(self._scale).during(self.steps, self.steps_a_year)

    def _step_covariance(self, last: str) -> tuple[Floats, dict[str, slice]]:
        return self.remember(("covariance", last), lambda: self._model.step_covariance(last, 1 / self.steps_a_year))

    def _shocks(self, driver: str) -> Floats:
        """[shock, step, scenario]. They are mixed one stream at a time, which needs little memory and no BLAS."""
        covariance, places = self._step_covariance(driver)
        mix = np.linalg.cholesky(covariance)[places[driver]]
        streams = [(name, i) for name, at in places.items() for i in range(at.stop - at.start)]
        shocks = np.zeros((len(mix), self.steps, self.count))
        for stream, weights in zip(streams, mix.T, strict=True):
            for shock, weight in zip(shocks, weights, strict=True):
                shock += weight * self._normals(*stream)
        return shocks

    def _normals(self, driver: str, shock: int) -> Floats:
        """Every later driver needs them again, so they are kept, in half the memory."""
        shape = self.steps // self.steps_a_year, self.steps_a_year, self.count
        return self.remember(
            ("normals", driver, shock), lambda: normals(self._seed, driver, shock, *shape).astype(np.float32)
        )

    def _state(self, currency: str) -> tuple[Floats, Floats]:
        """The two factors and their integral, as [3, row, scenario], and their covariance at each row."""
        return self.remember(("state", currency), lambda: self._evolve(currency))

    def _evolve(self, currency: str) -> tuple[Floats, Floats]:
        driver = f"rate_{currency.lower()}"
        unit, places = self._step_covariance(driver)
        shocks, multipliers, at = self._shocks(driver), self._levels(driver), places[driver]
        # The quanto drift: seen from the yen, a shock loses its covariance with the exchange rate.
        if currency != "JPY":
            shocks -= np.outer(self._step_covariance("usd_yen")[0][at, -1], self._levels("usd_yen"))[..., None]
        shocks *= multipliers[:, None]
        move = self._rates(currency).transition(1 / self.steps_a_year)
        kept, loadings = np.diag(move)[:, None], move[2, :2]
        state, covariance = np.zeros((3, self.steps + 1, self.count)), np.zeros((self.steps + 1, 3, 3))
        for step, multiplier in enumerate(multipliers):
            now = state[:, step]
            state[:, step + 1] = kept * now + shocks[:, step]
            state[2, step + 1] += loadings[0] * now[0] + loadings[1] * now[1]
            covariance[step + 1] = (
                np.einsum("ik,kl,jl->ij", move, covariance[step], move) + multiplier**2 * unit[at, at]
            )
        return state, covariance

    def _discount_surprise(self, currency: str) -> Floats:
        """exp(−∫ r dt) over the curve's discount factor."""
        state, covariance = self._state(currency)
        return np.exp(-state[2] - covariance[:, 2, 2, None] / 2)

    def _growth_surprise(self, *assets: str) -> Floats:
        """The lognormal martingale of the assets' product. With two, their covariance in it is the quanto drift."""
        unit, places = self._step_covariance(assets[-1])
        at, levels = [places[asset].start for asset in assets], np.array([self._levels(asset) for asset in assets])
        logs = np.zeros((self.steps + 1, self.count))
        logs[1:] -= np.einsum("at,ab,bt->t", levels, unit[np.ix_(at, at)], levels)[:, None] / 2
        for asset, level in zip(assets, levels, strict=True):
            logs[1:] += level[:, None] * self._shocks(asset)[0]
        return np.exp(np.cumsum(logs, axis=0, out=logs), out=logs)
