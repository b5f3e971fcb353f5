"""`v2x reproduce bfcv`: the paper's section 5.2. The studies are in scenarios/papers/bfcv/."""

import pandas as pd

from bridge import Reproduction
from protocols.bfcv.paper import baselines, compromised, group_size


def reproduce(lab: Reproduction) -> None:
    """Run the studies, and make each table and figure from them."""
    by_share = lab.study("table2")
    compromised.table_2(lab, by_share)
    group_size.figure_4(lab, lab.study("figure4"))
    compromised.figure_5(lab, pd.concat([by_share, lab.study("figure5")], ignore_index=True))
    lab.study("comparison")
    baselines.figure_6(lab)
    baselines.table_3(lab)
