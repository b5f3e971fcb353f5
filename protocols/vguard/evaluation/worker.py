"""One node of a live trial. Lines on standard input start and stop it, and so does their end."""

import os
import signal
import sys
from collections.abc import Mapping
from contextlib import ExitStack, closing
from threading import Thread

import msgspec

from bridge import Cluster, InputError, RunError
from protocols.vguard.evaluation.meter import Meter
from protocols.vguard.evaluation.trial import Trial
from protocols.vguard.live.disk import DiskStorage
from protocols.vguard.settings import VGuardSettings


def work(folder: str, name: str, trial: Trial) -> None:
    """Run until told to stop."""
    cluster, meter, settings = Cluster(folder), Meter(trial, name), trial.settings()
    with ExitStack() as stack:
        node = stack.enter_context(
            cluster.node(name, trial.messages, delay_ms=trial.delay_ms, jitter_ms=trial.jitter_ms)
        )
        storage = None
        if trial.durable and isinstance(settings, VGuardSettings):
            path, key = cluster.folder / f"{name}.ledger", node.keys.certificate.public_key
            storage = stack.enter_context(closing(DiskStorage(settings, path, key)))
        agent = trial.agent(node, cluster.certificates, storage)

        def listen(time_ns: int, event: str, details: Mapping[str, object]) -> None:
            reported = meter.result
            meter(time_ns, event, details)
            if meter.result is not reported:
                print(msgspec.json.encode(meter.result).decode(), flush=True)

        def stop_when_told() -> None:
            os.read(0, 1)
            node.stop()

        print("ready", flush=True)
        if os.read(0, 1):
            Thread(target=stop_when_told, daemon=True).start()
            node.run(agent, listen, storage.persist if storage else lambda: None)
    print(meter.copied, flush=True)


if __name__ == "__main__":
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # the parent hears Ctrl-C too, and stops it
    try:
        work(sys.argv[1], sys.argv[2], msgspec.json.decode(sys.argv[3], type=Trial))
    except (InputError, RunError, OSError) as error:
        sys.exit(f"v2x: {error}")
