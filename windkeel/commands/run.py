"""`windkeel run`."""

import asyncio
import logging
import os
import signal
import sys

from windkeel.commands.common.terminal import DEFAULT_CONFIG, ConfigOption
from windkeel.config import load_config


def run(config: ConfigOption = DEFAULT_CONFIG) -> None:
    """Run the daemon: plan each day, and answer each wind reading with a setpoint."""
    for number in (signal.SIGTERM, signal.SIGHUP):  # until the daemon takes them over
        if signal.getsignal(number) != signal.SIG_IGN:
            signal.signal(number, lambda *_: sys.exit(0))
    settings = load_config(config)

    from controller.daemon.service import serve
    from controller.logs import configure_logs

    configure_logs()
    with asyncio.Runner() as runner:
        runner.run(serve(settings))
        # All is saved and said. A thread stuck on a dead host or disk must not delay the exit.
        logging.shutdown()
        os._exit(0)
