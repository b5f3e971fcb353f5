"""The live ledger's speed, beside the limit that hashing and signatures alone set.

    python benchmarks/ledger_speed.py [SECONDS]

Four nodes, distinct 32-byte entries. Each scheme and kind of storage runs twice: as fast as it
can, and with entries submitted on a fixed schedule just above the paper's rate, so that any time
spent waiting for the ledger counts as latency. Exits with 1 if one misses the paper's figures.
A third run uses the paper's batch size, for comparison.
"""

import hashlib
import os
import sys
import time
from concurrent.futures import ProcessPoolExecutor
from itertools import count, product

from bridge import Keys
from protocols.vguard import bls
from protocols.vguard.evaluation.local import run_live
from protocols.vguard.evaluation.trial import Trial

PAPER_PER_S, PAPER_MS = 765_930, 143
OFFERED_PER_S = 800_000
NODES = 4
PAPER_BATCH, LARGE_BATCH = 3000, 20_000
ENTRIES_A_COMMIT = 100_000  # about; their threshold signatures are checked together


def bare_entries_per_s(scheme, batch, seconds=2.0):
    """One process doing all four nodes' hashing and signature work for ordering, and no more."""
    keys = Keys.seeded("bare", os.getpid(), lambda _: None, 0, 0)
    shares = [bls.share_of(bls.polynomial(b"bare", 3), seat) for seat in range(-1, NODES)]
    key, data, serial, unchecked = bls.public_key(shares[0]), os.urandom(32 * batch), count(), []
    batches, start = 0, time.perf_counter()
    while unchecked or time.perf_counter() - start < seconds:
        batches += 1
        for _ in range(NODES):
            hashlib.sha256(data).digest()
        # Lists: 4 signings; 3 checks in O2, 2 in O3 and 4 in O4. Threshold: 1 signing, 3 checks.
        signings, checks = (4, 9) if scheme == "list" else (1, 3)
        texts = [b"%d" % next(serial) for _ in range(signings)]
        signatures = [keys.sign("", text) for text in texts]
        for _ in range(checks):  # other text each time, since good signatures are remembered
            keys.verify(keys.certificate, "", b"%d" % next(serial), signatures[0])
        if scheme == "threshold":
            for share in shares[2:]:  # other text, since each node hashes to the curve itself
                bls.sign(share, b"%d" % next(serial))
            unchecked.append((texts[0], bls.sign(shares[0], texts[0])))
            if len(unchecked) == ENTRIES_A_COMMIT // batch:
                assert all(bls.verify(key, unchecked, b"") for _ in range(NODES))
                unchecked.clear()
    return batches * batch / (time.perf_counter() - start)


def limit_per_s(scheme, batch):
    cores = min(NODES, len(os.sched_getaffinity(0)))
    with ProcessPoolExecutor(cores) as pool:
        return sum(pool.map(bare_entries_per_s, [scheme] * cores, [batch] * cores))


def main(seconds):
    print("| scheme | batch | storage | load | entries/s | median ms | p99 ms | of limit | copy |")
    print("|---|---|---|---|---|---|---|---|---|")
    missed = False
    for scheme, batch in product(("list", "threshold"), (LARGE_BATCH, PAPER_BATCH)):
        limit = limit_per_s(scheme, batch)
        for durable, rate_hz in product((False, True), (None, OFFERED_PER_S)):
            if rate_hz and batch == PAPER_BATCH:
                continue
            window = 8 if batch == PAPER_BATCH else 4 if rate_hz else 2
            result = run_live(
                Trial(
                    scheme=scheme,
                    batch=batch,
                    durable=durable,
                    rate_hz=rate_hz,
                    window=window,
                    seconds=seconds,
                )
            )
            if batch == LARGE_BATCH:
                missed |= result.committed_per_s <= PAPER_PER_S
                missed |= result.latency_median_ms >= PAPER_MS
            print(
                f"| {scheme} | {batch:,} | {'disk' if durable else 'memory'} "
                f"| {f'{rate_hz:,}/s' if rate_hz else 'full'} | {result.committed_per_s:,.0f} "
                f"| {result.latency_median_ms:.0f} | {result.latency_p99_ms:.0f} "
                f"| {result.committed_per_s / limit:.2f} of {limit:,.0f} "
                f"| {result.slowest_copy:.1%} |",
                flush=True,
            )
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(float(sys.argv[1]) if sys.argv[1:] else 30.0))
