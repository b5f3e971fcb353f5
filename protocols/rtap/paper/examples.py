"""The worked examples, played over the radio from the scenarios in scenarios/papers/rtap/."""

import msgspec
from matplotlib.figure import Figure

import bridge
from bridge import Estimate, Reproduction, Run
from protocols.rtap.picture import draw_trees, normal_trees
from protocols.rtap.settings import Script

_CAPTIONS = {
    "Figure 5": "Figure 5: PE2 is a Byzantine commander, PE3 is dormant, PE6 joins after round 1",
    "Figure 6": "Figure 6: PE2 is a Byzantine commander, PE3 is dormant, PE7 leaves after round 2",
}


def run_examples(lab: Reproduction) -> None:
    """Compare each value that the paper works out, under its rule and under the default one."""
    figure = Figure(figsize=(10, 4.6), layout="constrained")
    layout = figure.add_gridspec(len(_CAPTIONS), 1)
    for number, (item, caption) in enumerate(_CAPTIONS.items()):
        file = lab.data / f"{item.replace(' ', '').lower()}.toml"
        for rule in ("sound", "printed"):
            run = bridge.run(file, settings={"protocol.rule": rule})
            for name, value in worked_values(run).items():
                lab.compare(item, f"{rule} rule", name, Estimate(value))
        part = figure.add_subfigure(layout[number])
        part.suptitle(caption, fontweight="bold", fontsize=11)
        draw_trees(part, normal_trees(run, _script(run)))
    lab.save("examples", figure)
    values = worked_values(bridge.run(lab.data / "section3.toml"))
    for name in ("δ at first", "δ at last"):
        lab.compare("Section 3", "a seventh PE joins", name, Estimate(values[name]))


def worked_values(run: Run) -> dict[str, int]:
    """δ, the joiners' roots, PE1's second layer and each normal PE's decision. λ is 2."""
    script, rounds = _script(run), run.logged("round")
    trees = normal_trees(run, script).set_index("node").to_dict("index")
    own = rounds[rounds["node"] == "PE1"]
    second = zip(trees["PE1"]["lieutenants"], trees["PE1"]["layers"][1], strict=True)
    return {
        "δ at first": int(own["rounds"].iloc[0]),
        "δ at last": len(own),
        **{f"{name} inf(c)": int(trees[name]["layers"][0]) for name in script.joins},
        **{f"PE1 inf(c{name.removeprefix('PE')})": int(digit) for name, digit in second},
        **{f"{name} DEC(c)": int(tree["value"]) for name, tree in trees.items()},
    }


def _script(run: Run) -> Script:
    return msgspec.convert(run.info["scenario"]["protocol"]["script"], Script)
