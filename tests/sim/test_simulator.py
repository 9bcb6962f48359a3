import asyncio
import json

import pytest

from controller.transport.mqtt.topics import Topics
from planner.errors import InputError
from sim.settings import SimulatorSettings
from sim.simulator import Simulator
from sim.span import wind_to_play
from tests.support.sites import make_settings
from tests.support.studies import generated


class RecordingLink:
    trouble = None

    def __init__(self):
        self.topics, self.used = [], asyncio.Event()

    async def run(self, listener):
        await asyncio.Event().wait()

    async def send(self, topic, payload):
        self.topics.append(topic.rsplit("/", 1)[1])
        self.used.set()
        return True


def simulator():
    settings = make_settings(controller={"clock": "simulated"})
    wind = wind_to_play(generated(1), settings.market, 1)
    return Simulator(settings, SimulatorSettings(), wind), Topics(settings.site.name)


def test_a_replay_waits_for_the_daemon_so_that_it_hears_the_whole_first_step():
    async def play():
        (plant, topics), link = simulator(), RecordingLink()
        playing = asyncio.create_task(plant.play(link=link))
        await asyncio.sleep(0.2)
        assert link.topics == []
        await plant.on_message(topics["status"], json.dumps({"state": "online"}).encode())
        await link.used.wait()
        playing.cancel()
        return link.topics

    assert asyncio.run(play())[:3] == ["battery", "wind", "clock"]


def test_a_plant_that_may_not_read_the_status_tries_all_the_same():
    (plant, _), link = simulator(), RecordingLink()
    plant.patience_s = 2
    with pytest.raises(InputError, match="no setpoint"):
        asyncio.run(plant.play(link=link))
    assert "clock" in link.topics
