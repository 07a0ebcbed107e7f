"""What the GRASP paper claims. Overhead is frames for each delivered packet and hop."""

from collections.abc import Iterator

from emulator.experiments.claims import (
    FACTOR_TOLERANCE,
    RATIO_TOLERANCE,
    Check,
    at_least,
    between,
    claim,
    factor,
    falls,
    rises,
)
from emulator.experiments.sweep.estimate import Estimate
from emulator.experiments.sweep.table import Table


def _curve(runs: Table, axis: str, metric: str) -> dict[object, Estimate]:
    return {label: each[metric] for label, each in runs.by(axis).items()}


@claim(
    "grasp-delivery",
    "Section 5.2",
    "Without loss, at least 99.3% of the sink's packets arrive, whichever nodes it picks.",
    "feedback",
)
def delivery(feedback: Table) -> Iterator[Check]:
    for model, runs in feedback.by("feedback").items():
        yield at_least(f"delivery under {model.upper()}", runs["delivery"], 0.993, percent=True)


@claim(
    "grasp-lossy",
    "Section 5.2",
    "Over 86% arrive when 30% of frames are lost, and more retries deliver more.",
    "retries",
)
def lossy(retries: Table) -> Iterator[Check]:
    curve = _curve(retries, "retries", "delivery")
    yield at_least("delivery at 30% loss", curve[4], 0.86, percent=True)
    yield rises("delivery by retry limit", curve, percent=True)


@claim(
    "grasp-overhead",
    "Section 5.2",
    "A delivered packet costs about 4 frames a hop, where flooding costs about 15.",
    *("feedback", "retries", "flooding"),
)
def overhead(feedback: Table, retries: Table, flooding: Table) -> Iterator[Check]:
    yield factor("overhead without loss", feedback.where(feedback="rnd")["overhead"], 3.89)
    yield factor("overhead at 30% loss", retries.where(retries=4)["overhead"], 4.68)
    yield factor("overhead of flooding", flooding.where(nodes=80)["overhead"], 14.60)


@claim(
    "grasp-vs-aodv",
    "Section 5.3",
    "Among 60 nodes AODV costs over twice as much, with and without link failures.",
    "aodv",
)
def against_aodv(aodv: Table) -> Iterator[Check]:
    for when, loss, stated_grasp, stated_aodv, stated_ratio in [
        ("without loss", 0, 3.14, 7.50, 2.37),
        ("with link failures", 0.3, 3.89, 9.82, 2.51),
    ]:
        cost = _curve(aodv.where(loss=loss), "routing", "overhead")
        yield factor(f"GRASP's overhead {when}", cost["grasp"], stated_grasp)
        yield factor(f"AODV's overhead {when}", cost["aodv"], stated_aodv)
        yield factor(f"AODV's over GRASP's {when}", cost["aodv"] / cost["grasp"], stated_ratio)
    delivered = _curve(aodv.where(loss=0), "routing", "delivery")
    what, lead = (
        "AODV's delivery less GRASP's, without loss",
        delivered["aodv"] - delivered["grasp"],
    )
    yield between(what, lead, -RATIO_TOLERANCE, RATIO_TOLERANCE, percent=True)


@claim(
    "grasp-filter-size",
    "Section 5.2",
    "A filter's size barely moves delivery. 131 counters cost what 421 do, and fewer cost more.",
    "filter-size",
)
def filter_size(sizes: Table) -> Iterator[Check]:
    delivered, cost = (_curve(sizes, "filter_size", each) for each in ("delivery", "overhead"))
    for size in (37, 131):
        change = delivered[size] - delivered[421]
        what = f"delivery at m = {size}, less that at 421"
        yield between(what, change, -RATIO_TOLERANCE, RATIO_TOLERANCE, percent=True)
    what = "overhead at m = 131 over that at 421"
    yield between(what, cost[131] / cost[421], 1 - FACTOR_TOLERANCE, 1 + FACTOR_TOLERANCE)
    yield falls("overhead by m", {size: cost[size] for size in (37, 131)})


@claim(
    "grasp-corruption",
    "Section 5.2",
    "Preloaded filters cost more. The loss model saves frames and loses packets, most with k > 1.",
    *("corruption", "feedback"),
)
def corruption(corrupted: Table, feedback: Table) -> Iterator[Check]:
    def by_loss_model(hashes: int, metric: str) -> dict[object, Estimate]:
        runs = corrupted.where(hashes=hashes)
        off, on = (runs.where(lose_footprints=each)[metric] for each in (False, True))
        return {"off": off, "on": on}

    clean, cost = feedback.where(feedback="rnd")["overhead"], by_loss_model(2, "overhead")
    yield rises("overhead by preload", {"0%": clean, "30%": cost["off"]})
    yield falls("overhead by loss model", cost)
    delivered = {hashes: by_loss_model(hashes, "delivery") for hashes in (1, 2)}
    yield falls("delivery by loss model", delivered[2], percent=True)
    price: dict[object, Estimate] = {k: each["off"] - each["on"] for k, each in delivered.items()}
    yield rises("delivery that the loss model costs, by k", price, percent=True)
