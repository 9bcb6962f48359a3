"""Every alarm, declared once: what it means, what to do, and whether it can wait."""

from typing import NamedTuple


class AlarmKind(NamedTuple):
    """One that `can_wait` is left for the daily summary."""

    meaning: str
    advice: str | None = None
    can_wait: bool = False


ALARMS = {
    "wind-sensor": AlarmKind("The wind has no reading that counts, so the battery is at zero."),
    "battery-sensor": AlarmKind("The battery has no reading that counts, so it is at zero."),
    "meter-sensor": AlarmKind(
        "The grid meter has no reading that counts, and wind plus battery stands in.", can_wait=True
    ),
    "sensors-disagree": AlarmKind(
        "The meter differs from wind plus battery, and neither is shown wrong.",
        "find which of the wind's sensor and the meter is wrong",
    ),
    "curtailed-by-others": AlarmKind(
        "Output is well below the available power, and Windkeel did not ask for that."
    ),
    "battery-derated": AlarmKind(
        "The battery reports lower limits, or that it is unavailable.", can_wait=True
    ),
    "battery-slow": AlarmKind(
        "It follows its setpoint more slowly than the config says.", can_wait=True
    ),
    "battery-not-following": AlarmKind("Its power is far from its setpoint, and gets no nearer."),
    "battery-energy": AlarmKind(
        "Its energy is outside its band, or disagrees with its power, or lately did."
    ),
    "battery-reversed": AlarmKind(
        "Its energy moves against its power, or its power mirrors its setpoint.",
        "check the sign of the battery's power, then run `windkeel resume`",
    ),
    "energy-limit": AlarmKind("A limit on the stored energy cannot be met in time."),
    "export-limit": AlarmKind(
        "Output is over the limit: the farm cannot be curtailed, and the battery is full."
    ),
    "limit-rejected": AlarmKind(
        "An order to limit export could not be believed.", "send the order again, in MW"
    ),
    "broker": AlarmKind("There is no connection to the broker."),
    "delivery": AlarmKind(
        "Setpoints do not come back from the broker.",
        "hold `[mqtt] username` against the broker's ACL",
    ),
    "takeover": AlarmKind(
        "Another daemon has this site, or in the last 30 s a client used its id."
    ),
    "modbus": AlarmKind("A device cannot be reached, does not answer, or refuses a read."),
    "output": AlarmKind("A write to the plant failed, or a value did not fit."),
    "store": AlarmKind("The store cannot be written."),
    "clock": AlarmKind("The clock stepped back into an interval that was closed.", can_wait=True),
    "notify": AlarmKind(
        "Five messages in a row did not reach an address.",
        "try the addresses with `windkeel check --notify`",
    ),
    "inputs": AlarmKind("A file in the inputs folder cannot be read. Its last limits hold."),
    "doubtful-inputs": AlarmKind("Data cannot be true. Control goes on.", can_wait=True),
    "prices": AlarmKind(
        "A fetch failed, or nothing came for `[prices] silence_days`.", can_wait=True
    ),
    "forecast-failed": AlarmKind(
        "A day's forecast could not be made anew. The last good one holds.", can_wait=True
    ),
    "refresh-failed": AlarmKind("The reserves could not be made anew. The last good ones hold."),
    "no-plan": AlarmKind("Today could not be planned."),
    "no-bids": AlarmKind("Tomorrow could not be planned."),
    "fallback-bids": AlarmKind(
        "Today's or tomorrow's bids are cautious ones, made for lack of a plan."
    ),
    "forecast-changed": AlarmKind(
        "New inputs would move tomorrow's bids much.",
        "if the new inputs are right, run `windkeel replan` and submit the new bids before gate "
        "closure; if they are wrong, correct them",
    ),
    "derating-ended": AlarmKind(
        "Tomorrow's bids count on a limit of the battery's that has ended.",
        "run `windkeel replan`, and submit the new bids before gate closure",
    ),
    "bid-files": AlarmKind(
        "A day's bid files could not be written.", "mend what the message names before gate closure"
    ),
    "bids-differ": AlarmKind("A bid file is not what the daemon holds."),
    "exchange": AlarmKind(
        "The login fails, its results cannot be used, or it has been silent for five minutes.",
        "check the network and the login with `windkeel check`; if the gate is near, submit the "
        "orders by hand",
    ),
    "exchange-orders": AlarmKind(
        "Tomorrow's orders were refused or changed, sold nothing, or are missing 15 minutes "
        "before the gate.",
        "look at the orders on the exchange, and put them right before gate closure; after it, "
        "trade the difference intraday",
    ),
    "exchange-group": AlarmKind(
        "Curves stand in for blocks that the exchange did not take.",
        "ask the exchange why; `windkeel replan` tries again if the bids change",
    ),
    "results-missing": AlarmKind(
        "What orders or offers won is unknown, 45 minutes after their results time.",
        "look at the auction's own results, and put its prices or the accepted volumes in the "
        "inputs folder",
    ),
    "position-unconfirmed": AlarmKind(
        "The daemon cannot know what is owed.",
        "say with `windkeel confirm` whether the bids were submitted, or put the volumes that "
        "were really sold in the inputs folder, as a table with `accepted_mw`",
    ),
    "group-rejected": AlarmKind(
        "The auction accepted no block.",
        "hold this against the exchange's result, and sell the surplus intraday",
    ),
    "trade-rejected": AlarmKind(
        "A fill of the last hour could not be read.", "correct the trade, and send it again"
    ),
    "no-offers": AlarmKind(
        "A product has no offer for tomorrow.",
        "mend what the message names; while the gate is open, it is tried again",
    ),
    "awards-unconfirmed": AlarmKind(
        "An offer for the next six hours has no result, so it is not served.",
        "put the auction's prices, or the awards, in the inputs folder",
    ),
    "capacity-at-risk": AlarmKind(
        "Sold capacity is not served, or will not be there.",
        "end its cause, or tell the system operator and buy the capacity back",
    ),
    "activation-missing": AlarmKind(
        "Capacity is served, and the plant reports no activation.",
        "have the plant send the `activation` topic",
    ),
}
