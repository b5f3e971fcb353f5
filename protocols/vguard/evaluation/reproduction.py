"""`v2x reproduce vguard`: Figures 5 to 10."""

import os

import pandas as pd

from bridge import Reproduction
from protocols.vguard.evaluation import claims, figures
from protocols.vguard.evaluation.plan import QUICK, Plan
from protocols.vguard.evaluation.points import Points


def reproduce(lab: Reproduction) -> None:
    """Trials run one after another whatever --jobs says, since a live one needs the machine."""
    plan = QUICK if lab.quick else Plan()
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    table = measure(Points(lab, cores or 1), plan)
    table.to_parquet(lab.out / "points.parquet")
    claims.compare(lab, table)
    for name, figure in figures.draw(lab, table).items():
        lab.save(name, figure)


def measure(points: Points, plan: Plan) -> pd.DataFrame:
    """Every point, with a `mode` that says whether it is live or simulated."""
    scaling = {"Figure 8": plan.figure8, "Figure 9": plan.figure9, "Figure 10": plan.figure10}
    tables = [
        points.table("Figure 7", "simulated on shared cores", plan.figure7(False)),
        *(points.table(item, "simulated", trials(False)) for item, trials in scaling.items()),
        points.table("Figure 7", "live", plan.figure7(True), plan.repeats),
        points.table("Figure 5", "live", plan.figure5()),
        *(points.table(item, "live", trials(True)) for item, trials in scaling.items()),
        points.table("Figure 6", "live", plan.figure6()),
    ]
    return pd.concat(tables, ignore_index=True)
