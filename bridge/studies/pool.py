"""Making runs on this machine's cores."""

import os
import queue
from collections.abc import Generator, Iterable
from concurrent.futures import FIRST_COMPLETED, Future, ThreadPoolExecutor, wait
from itertools import islice

from bridge.studies.worker import Result, Task, Worker


def usable_cores() -> int:
    """Under SLURM or taskset that is fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run_locally(tasks: Iterable[Task], luggage: bytes, jobs: int) -> Generator[Result, None, None]:
    """The results as they come. Closing the generator ends the workers at once."""
    workers = [Worker(luggage) for _ in range(jobs)]
    idle: queue.SimpleQueue[Worker] = queue.SimpleQueue()
    for worker in workers:
        idle.put(worker)

    def run(task: Task) -> Result:
        worker = idle.get()
        try:
            return worker.run(task)
        finally:
            idle.put(worker)

    waiting = iter(tasks)
    running: set[Future[Result]] = set()
    with ThreadPoolExecutor(jobs) as threads:
        try:
            while True:
                running |= {
                    threads.submit(run, t) for t in islice(waiting, 2 * jobs - len(running))
                }
                if not running:
                    return
                done, running = wait(running, return_when=FIRST_COMPLETED)
                yield from (future.result() for future in done)
        finally:
            for worker in workers:
                worker.close()
