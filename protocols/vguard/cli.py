"""v2x ledger. Commands import what they need themselves, so that `v2x --help` is instant."""

import re
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from bridge import InputError, RunError

if TYPE_CHECKING:
    import sqlite3

    from bridge import Keys

app = typer.Typer(
    help="Run V-Guard's ledger live, and check what it stored.",
    no_args_is_help=True,
    rich_markup_mode=None,
)

Store = Annotated[Path, typer.Argument(metavar="FILE", help="A node's .ledger file.")]
Authority = Annotated[
    Path, typer.Option(metavar="FILE", help="The authority's public key: authority.pub.")
]
Proposer = Annotated[str | None, typer.Option(metavar="NAME", help="Whose ledger in the file.")]
Entries = Annotated[
    str, typer.Option(metavar="FIRST-LAST", help="Entry numbers, such as 100-250, or all.")
]
Delay = Annotated[
    float, typer.Option(metavar="MS", help="Emulate this mean delay on every message.")
]
Jitter = Annotated[float, typer.Option(metavar="MS", help="Its standard deviation.")]
Rate = Annotated[
    float | None, typer.Option("--rate-hz", metavar="N", help="Synthetic entries a second.")
]


@app.command()
def init(
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new folder.")],
    vehicles: Annotated[int, typer.Option(min=3, max=200, metavar="N")] = 3,
    servers: Annotated[int, typer.Option(min=1, max=16, metavar="N", help="Pivots.")] = 1,
    port: Annotated[int, typer.Option(metavar="N", help="The first of the loopback ports.")] = 7400,
) -> None:
    """Make a cluster: fresh keys, the authority's public key and cluster.toml."""
    from bridge import Cluster

    names = [f"car{n}" for n in range(vehicles)] + [f"server{n}" for n in range(servers)]
    addresses = {name: f"tcp://127.0.0.1:{port + n}" for n, name in enumerate(names)}
    protocol = {"scheme": "list", "pivot_orders": vehicles < 4, "entry_bytes": 128, "batch_ms": 20}
    Cluster.create(folder, addresses, protocol)
    print(f"Made {folder / 'cluster.toml'} with {', '.join(names)}.")


@app.command()
def node(
    cluster: Annotated[Path, typer.Argument(metavar="DIR", help="The cluster's folder.")],
    name: Annotated[str, typer.Argument(metavar="NAME", help="Which of its nodes to be.")],
    entries: Annotated[
        str | None,
        typer.Option("--input", metavar="FILE", help="Commit each line, then end. - is stdin."),
    ] = None,
    rate: Rate = None,
    store: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Default: DIR/NAME.ledger.")
    ] = None,
    delay_ms: Delay = 0.0,
    jitter_ms: Jitter = 0.0,
) -> None:
    """Run one node, and print its events as lines of JSON."""
    from protocols.vguard.live.node import run_node

    _check_flags(rate, delay_ms, jitter_ms)
    if entries and rate:
        raise InputError("Give --input or --rate-hz, not both.")
    run_node(cluster, name, store, entries, rate, (delay_ms, jitter_ms))


@app.command()
def bench(
    protocol: Annotated[
        str, typer.Option(metavar="NAME", help="vguard, pbft or hotstuff.")
    ] = "vguard",
    scheme: Annotated[str, typer.Option(metavar="NAME", help="list or threshold.")] = "list",
    booth_size: Annotated[int, typer.Option(min=4, max=16, metavar="N", help="Its nodes.")] = 4,
    batch_entries: Annotated[int, typer.Option(metavar="N", help="Entries in a batch.")] = 3000,
    entry_bytes: Annotated[int, typer.Option(metavar="N")] = 32,
    rate: Rate = None,
    duration_s: Annotated[float, typer.Option(metavar="S", help="How long to measure.")] = 10.0,
    delay_ms: Delay = 0.0,
    jitter_ms: Jitter = 0.0,
    window_batches: Annotated[int, typer.Option(metavar="N", help="Batches in flight.")] = 16,
    commit_ms: Annotated[float, typer.Option(metavar="MS", help="Between commits.")] = 100.0,
    durable: Annotated[bool, typer.Option("--durable", help="Store on disk.")] = False,
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="Keep the keys and the ledgers here.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print one line of JSON.")] = False,
) -> None:
    """Measure a local cluster, one process a node. Without --rate-hz it runs as fast as it can."""
    import msgspec

    from protocols.vguard.evaluation.local import run_live
    from protocols.vguard.evaluation.trial import Trial

    _check_flags(rate, delay_ms, jitter_ms)
    trial = Trial.checked(
        protocol=protocol,
        scheme=scheme,
        nodes=booth_size,
        batch=batch_entries,
        entry_bytes=entry_bytes,
        rate_hz=rate,
        seconds=duration_s,
        window=window_batches,
        delay_ms=delay_ms,
        jitter_ms=jitter_ms,
        durable=durable,
        commit_ms=commit_ms,
    )
    result = run_live(trial, out)
    print(msgspec.json.encode(result).decode() if as_json else f"{trial}\n{result}")


@app.command()
def verify(
    store: Store,
    authority: Authority,
    proposer: Proposer = None,
    complete: Annotated[
        bool, typer.Option("--complete", help="Every block from the first must be there.")
    ] = False,
) -> None:
    """Check every signature, link and entry offline. Exit with 1 at the first that is wrong."""
    from protocols.vguard.live.disk import open_store
    from protocols.vguard.live.evidence import Findings, Flaw, checked_blocks

    keys, flawed = _verifier(authority), False
    with open_store(store) as database:
        for name in _ledgers(database, store, proposer):
            findings = Findings(name)
            try:
                for _ in checked_blocks(database, keys, findings, complete):
                    pass
                print(findings)
            except Flaw as flaw:
                flawed = True
                print(f"{name}: FAILED: {flaw}.")
    if flawed:
        raise typer.Exit(1)


@app.command()
def export(
    store: Store,
    authority: Authority,
    out: Annotated[Path, typer.Option(metavar="FILE", help="A new parquet file.")],
    proposer: Proposer = None,
) -> None:
    """Write a row for each entry, checking it as `verify` does."""
    from protocols.vguard.live import export as parquet
    from protocols.vguard.live.disk import open_store
    from protocols.vguard.live.evidence import Findings, Flaw, checked_blocks

    if out.exists() or not out.absolute().parent.is_dir():
        raise InputError(f"{out}: must be a new file in a folder that exists.")
    keys = _verifier(authority)
    with open_store(store) as database:
        names = _ledgers(database, store, proposer)
        blocks = (b for name in names for b in checked_blocks(database, keys, Findings(name)))
        try:
            print(f"Wrote {parquet.export(blocks, out):,} entries to {out}.")
        except Flaw as flaw:
            raise RunError(f"{store}: nothing was written, because {flaw}.") from None


@app.command()
def keep(store: Store, entries: Entries, proposer: Proposer = None) -> None:
    """Move the blocks that hold some entries to permanent storage, where they do not expire."""
    from protocols.vguard.live.disk import open_store, set_permanent

    with open_store(store, write=True) as database:
        name, heights, text = _choose(database, store, proposer, entries, whole=False)
        moved = set_permanent(database, name, heights)
    print(f"Blocks moved to permanent storage: {moved:,}, among {text}.")


@app.command()
def delete(store: Store, entries: Entries, proposer: Proposer = None) -> None:
    """Delete the permanent blocks that lie wholly within some entries."""
    from protocols.vguard.live.disk import delete_permanent, open_store

    with open_store(store, write=True) as database:
        name, heights, text = _choose(database, store, proposer, entries, whole=True)
        deleted = delete_permanent(database, name, heights)
    if not deleted:
        raise InputError(f"{store}: no block among {text} is permanent. Temporary ones expire.")
    print(f"Permanent blocks deleted: {deleted:,}, among {text}.")


def _check_flags(rate: float | None, delay_ms: float, jitter_ms: float) -> None:
    if rate is not None and not 0.001 <= rate <= 1e9:
        raise InputError(f"--rate-hz must be from 0.001 to 1e9 entries a second, not {rate:g}.")
    if not (0 <= delay_ms <= 10_000 and 0 <= jitter_ms <= delay_ms):
        raise InputError("--delay-ms must be from 0 to 10000, and --jitter-ms from 0 to the delay.")


def _verifier(authority: Path) -> "Keys":
    from bridge import Cluster

    return Cluster.verifier(authority)


def _ledgers(database: "sqlite3.Connection", store: Path, proposer: str | None) -> list[str]:
    from protocols.vguard.live.layout import proposers

    names = proposers(database)
    if not names:
        raise RunError(f"{store}: holds no committed entries.")
    if proposer is not None and proposer not in names:
        raise InputError(f"{store}: holds no ledger of {proposer}, only of {', '.join(names)}.")
    return [proposer] if proposer else names


def _choose(
    database: "sqlite3.Connection", store: Path, proposer: str | None, entries: str, whole: bool
) -> tuple[str, range, str]:
    """The blocks that overlap some entries, or that lie wholly within them."""
    numbers = re.fullmatch(r"(\d{1,18})(?:\s*-\s*(\d{1,18}))?", entries.strip().replace(",", ""))
    if not numbers and entries != "all":
        raise InputError(f"--entries {entries}: write FIRST-LAST, one number, or all.")
    first, last = (int(numbers[1]), int(numbers[2] or numbers[1])) if numbers else (0, 2**62)
    name, *others = _ledgers(database, store, proposer)
    if others:
        raise InputError(f"{store}: holds several ledgers. Add --proposer {name}, or another.")
    where = (
        "first_entry >= ? AND last_entry <= ?" if whole else "last_entry >= ? AND first_entry <= ?"
    )
    low, high, first_held, last_held = database.execute(
        "SELECT min(height), max(height), min(first_entry), max(last_entry) FROM blocks "
        f"WHERE proposer = ? AND {where}",
        (name, first, last),
    ).fetchone()
    if low is None or first > last:
        relation = "lies wholly within" if whole else "holds any of"
        raise InputError(f"{store}: no block of {name} {relation} the entries {entries}.")
    return name, range(low, high + 1), f"entries {first_held:,} to {last_held:,} of {name}"
