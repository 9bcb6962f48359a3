"""Events as spells, and the newest samples."""

from controller.core.journal import MOST_EVENTS_HELD, MOST_SAMPLES, Event, Journal, Sample, Samples


def test_an_alarm_that_flaps_all_night_is_one_event():
    journal = Journal()
    for now_s in range(0, 36_000, 40):
        journal.begin("alarm", "wind-sensor", f"stale at {now_s}", now_s)
        journal.end("alarm", "wind-sensor", now_s + 10)
    journal.begin("alarm", "wind-sensor", "stale again", 35_970 + 300)
    assert journal.take_unsaved() == [
        Event("alarm", 0, "wind-sensor", "stale at 0", 35_970, times=900),
        Event("alarm", 36_270, "wind-sensor", "stale again"),
    ]
    assert journal.take_unsaved() == []


def test_one_reason_ends_as_the_next_begins():
    journal = Journal()
    for now_s, code in enumerate((None, "no-plan", "no-plan", "paused", None)):
        journal.turn_to("setpoint", code, "why", now_s)
    spells = [(event.code, event.since_s, event.until_s) for event in journal.events]
    assert spells == [("no-plan", 1, 3), ("paused", 3, 4)]


def test_a_clock_that_steps_back_gives_no_event_a_negative_length():
    journal = Journal()
    journal.begin("alarm", "store", "full", 1000)
    journal.end("alarm", "store", 400)
    journal.begin("alarm", "store", "full", 500)
    assert [(event.since_s, event.until_s) for event in journal.events] == [
        (1000, 1000),
        (500, None),
    ]


def test_memory_is_bounded_and_keeps_what_still_stands():
    journal = Journal()
    journal.begin("alarm", "store", "x" * 10**6, 0)
    for now_s in range(0, 600_000, 600):
        journal.begin("alarm", "broker", "away", now_s)
        journal.end("alarm", "broker", now_s + 1)
    first, *_, last = unsaved = journal.take_unsaved()
    assert len(unsaved) == len(journal.events) == MOST_EVENTS_HELD
    assert (first.code, len(first.message), last.since_s) == ("store", 1000, 599_400)


def test_samples_keep_the_last_of_each_second_in_order_of_time():
    samples = Samples()
    for tenth in range(20_000):
        samples.add("wind_mw", Sample(tenth / 10, 0, tenth))
    before = samples.frozen()["wind_mw"]
    assert (len(before), [each.value for each in before[-2:]]) == (MOST_SAMPLES, [19_989, 19_999])
    samples.add("wind_mw", Sample(1500, 0, -1))
    assert [each.value for each in samples.frozen()["wind_mw"][-2:]] == [14_999, -1]
    assert len(before) == MOST_SAMPLES
