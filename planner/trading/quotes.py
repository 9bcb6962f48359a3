"""What a change of position is worth to the plant, so that a trader can act intraday."""

import numpy as np

from planner.arrays import Floats
from planner.forecasting.intraday import IntradayState
from planner.model.auction import DAY_AHEAD
from planner.model.rule import DispatchBands, dispatch
from planner.model.settlement import settle
from planner.strategies.protocol import Commitment, Decision
from planner.trading.plan import Quotes

WIND_STATES = 15
STEP_MW = 1.0


def quote(
    decision: Decision, commitment: Commitment, now: IntradayState, energy_mwh: float
) -> Quotes:
    """The prices at which the plant is indifferent to trading one MW, in money per MWh.

    ::

        buy  = (value(position − 1 MW) − value(position)) / (1 MW · hours)
        sell = (value(position) − value(position + 1 MW)) / (1 MW · hours)

    `value` is an interval's expected imbalance money less wear, plus the energy that it stores at
    its marginal value. The battery keeps its band, and each interval is traded alone. A strategy
    with no marginal value counts stored energy at the mean day-ahead price.
    """
    plant, market = commitment.plant, commitment.market
    outlook = now.outlook(WIND_STATES, now.wanted)
    assert decision.energy_mwh is not None, "a refresh says where the energy goes"
    before_mwh = np.append(energy_mwh, decision.energy_mwh[:-1])[:, None] - commitment.drawn_mwh
    stored_price = outlook.prices.day_ahead.mean()
    if decision.marginal_value is not None:
        # At a bound on the energy it holds a fine, which is no price to trade at.
        dearest = 2 * max(outlook.highest_price, np.abs(outlook.prices.up).max())
        stored_price = decision.marginal_value[:, None].clip(-dearest, dearest)
    bands = DispatchBands(*(values[:, None] for values in vars(decision.bands).values()))

    def played(sold_mw: float) -> tuple[Floats, Floats]:
        moved = bands.moved_to(position_mw := bands.position_mw + sold_mw)
        done = dispatch(
            moved, plant, outlook.wind_mw, before_mwh, market.hours, envelope=commitment.envelope
        )
        wear_per_hour = commitment.wear_cost * np.maximum(done.battery_mw, 0)
        money = settle(outlook.prices, market, position_mw, done.output_mw, wear_per_hour)
        stored_mwh = plant.battery.energy_after(0.0, done.battery_mw, market.hours)
        subsidy = -plant.wind.floor_price * market.hours * done.wind_mw
        value = money.profit - money.of(DAY_AHEAD) + subsidy + stored_price * stored_mwh
        return value.mean(axis=1), (done.output_mw - position_mw).mean(axis=1)

    (bought, _), (unchanged, imbalance_mw), (sold, _) = map(played, (-STEP_MW, 0.0, STEP_MW))
    traded_mwh = STEP_MW * market.hours
    buy_price, sell_price = (bought - unchanged) / traded_mwh, (unchanged - sold) / traded_mwh
    return Quotes(np.minimum(buy_price, sell_price), sell_price, imbalance_mw)
