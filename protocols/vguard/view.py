"""V-Guard and its baselines in the replay of a report."""

import math

from bridge import Run, View

_RECENT_S = 1.5
_AROUND_M = 350.0
_TIMELINE = (
    View.Row("takes a new booth", "booth"),
    View.Row("loses its booth", "booth_lost"),
    View.Row("proposes a batch", "proposed"),
    View.Row("commits a block", "committed"),
    View.Row("validator withdraws", "withdrew"),
    View.Row("refuses a conflict", "refused"),
    View.Row("finds a bad share", "bad_share"),
    View.Row("suspects the pivot", "pivot_suspected"),
    View.Row("pivot takes over", "took_over"),
    View.Row("stores gossip", "gossip_stored"),
)


def view(run: Run) -> View:
    """Each proposer tied to its booth, as the booths change with the traffic."""
    settings = run.info["scenario"]["protocol"]
    about = (
        "A proposer keeps a ledger of its own driving. It picks the neighbours that answer fastest "
        f"for a booth of {settings['booth_size']}, which orders its batches and commits them with "
        "the pivot, a server. Lines join each proposer to its booth. Watch them stretch as "
        "vehicles drive apart and jump to new neighbours, while the commits go on."
    )
    voting_s = max(_RECENT_S, 2 * settings["batch_ms"] / 1000)
    states = (
        View.State("holds a gossiped block", "gossip_stored", colour="grey", for_s=voting_s),
        View.State("validator, voting", "order_vote", colour="green", for_s=voting_s),
        View.State("proposer with no booth", "ledger_opened", colour="orange"),
        View.State(
            "proposer with a booth", "booth", colour="blue", until="booth_lost", lines_to="vehicles"
        ),
        View.State("has just lost its booth", "booth_lost", colour="yellow", for_s=1.0),
        View.State("suspects the pivot", "pivot_suspected", colour="purple", for_s=_RECENT_S),
        View.State("refused a conflict", "refused", colour="red", for_s=_RECENT_S),
    )
    start_s, focus_m = _first_look(run, "booth")
    return View(
        about=about,
        states=states,
        timeline=_TIMELINE,
        messages=("pre_order", "order_reply"),
        focus_m=focus_m,
        start_s=start_s,
    )


def committee_view(run: Run, phases: str) -> View:
    """A fixed committee wherever its members drive. `phases` says how it orders a batch."""
    settings = run.info["scenario"]["protocol"]
    about = (
        f"The first {settings['replicas']} vehicles form a committee for good, and each submits "
        f"batches of its driving to one shared log. {phases} That needs over two thirds of them "
        "in reach. Watch their messages get lost when they are not, and the log stand still."
    )
    recent_s = max(_RECENT_S, 2 * settings["batch_ms"] / 1000)
    states = (
        View.State("member, its log stands still", "proposed", colour="orange"),
        View.State("member, its log grows", "executed", colour="green", for_s=recent_s),
        View.State("has just changed view", "view", colour="purple", for_s=0.5),
    )
    timeline = (
        View.Row("submits a batch", "proposed"),
        View.Row("executes a batch", "executed"),
        View.Row("enters a new view", "view"),
    )
    start_s, focus_m = _first_look(run, "proposed")
    return View(about=about, states=states, timeline=timeline, focus_m=focus_m, start_s=start_s)


def _first_look(run: Run, event: str) -> tuple[float | None, tuple[float, float, float] | None]:
    """Soon after the first such event, and round the nearer vehicles of those that log it."""
    events = run.logged(event)
    if events.empty:
        return None, None
    time_s = min(events["time_s"].min() + 1, run.info.get("simulated_s", math.inf))
    vehicles = run.vehicles_at(time_s)
    places_m = vehicles[vehicles["vehicle"].isin(events["node"])][["x_m", "y_m"]]
    if run.info["map"] is None or places_m.empty:
        return time_s, None
    x_m, y_m = places_m.median()
    apart_m = sorted(math.dist(place_m, (x_m, y_m)) for place_m in places_m.to_numpy())
    return time_s, (x_m, y_m, max(_AROUND_M, 1.1 * apart_m[:4][-1]))
