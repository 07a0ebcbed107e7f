"""What the BVR paper claims."""

from collections.abc import Iterator

from emulator.experiments.claims import Check, at_least, at_most, claim, factor, ratio, rises
from emulator.experiments.sweep.table import Table

_STILL_HIGH = 0.9  # the paper says only "mostly high"


@claim("bvr-success", "Table 3", "Few routes need a flood, even in a sparse field.", "density")
def success(density: Table) -> Iterator[Check]:
    stated = {"dense": {"bvr": 0.961, "geo": 0.963}, "sparse": {"bvr": 0.892, "geo": 0.61}}
    for field, by_routing in stated.items():
        for routing, paper in by_routing.items():
            ours = density.where(density=field, routing=routing)["success"]
            yield ratio(f"{routing}, {field}", ours, paper)


@claim("bvr-two-hop", "Table 3", "A few two-hop tables remove most floods.", "two-hop", "density")
def two_hop(runs: Table, density: Table) -> Iterator[Check]:
    for field, unflooded, fetching in [("dense", 0.997, 0.05), ("sparse", 0.97, 0.15)]:
        ours, one_hop = runs.where(density=field), density.where(density=field, routing="bvr")
        yield ratio(f"without a flood, {field}", ours["success"], unflooded)
        both = {"one hop": one_hop["success"], "two": ours["success"]}
        yield rises(f"gain over one hop, {field}", both, percent=True)
        # Five points either way would let no fetching at all pass for 5%.
        yield factor(f"share of nodes that fetch, {field}", ours["two_hop_share"], fetching)


@claim(
    "bvr-stretch",
    "Sections 4.1, 4.2, 4.6",
    "Every packet arrives, paths are short and floods are small.",
    "density",
    "beacons",
)
def stretch(density: Table, beacons: Table) -> Iterator[Check]:
    bvr, geo = density.where(routing="bvr"), density.where(routing="geo")
    yield at_least("delivery", bvr["delivery_ratio"], 1, percent=True)
    yield factor("hops, dense", bvr.where(density="dense")["hops_mean"], 17.5)
    for field, ours in bvr.by("density").items():
        path_stretch = ours["hop_stretch"] / geo.where(density=field)["hop_stretch"]
        yield at_most(f"path stretch, {field}", path_stretch, 1.1)
        yield at_most(f"transmission stretch, {field}", ours["transmission_stretch"], 1.1)
    for count, scope in [(10, 7), (70, 3)]:
        ours = beacons.where(beacons=count)
        path_stretch = ours["hop_stretch"] / geo.where(density="dense")["hop_stretch"]
        yield at_most(f"path stretch, r={count}", path_stretch, 1.1)
        yield factor(f"flood scope, r={count}", ours["flood_scope"], scope)


@claim("bvr-scaling", "Section 4.4", "With two-hop tables, 10 beacons suit any size.", "scaling")
def scaling(runs: Table) -> Iterator[Check]:
    for size, ours in runs.by("size").items():
        yield at_least(f"without a flood, {size:,} nodes", ours["success"], 0.95, percent=True)


@claim("bvr-obstacles", "Table 4", "Walls hardly hinder BVR, but stop geo.", "obstacles")
def obstacles(runs: Table) -> Iterator[Check]:
    for routing, paper in [("bvr", 0.91), ("geo", 0.43)]:
        yield ratio(routing, runs.where(routing=routing)["success"], paper)


@claim(
    "bvr-testbed",
    "Sections 6.2, 6.3.1",
    "On real links nearly all arrives, even when most motes are dead.",
    "testbed-intel",
    "testbed-grenoble",
    "mote-deaths",
)
def testbed(intel: Table, grenoble: Table, deaths: Table) -> Iterator[Check]:
    for runs in (intel, grenoble):
        among = f"{runs['motes'].mean or 0:.0f} connected motes of {runs['nodes'].mean or 0:.0f}"
        yield at_least(f"delivery among {among}", runs["delivery_ratio"], 0.985, percent=True)
    for band in (20, 40, 60, 80):
        ours = deaths[f"delivery_to_{band}_dead"]
        yield at_least(f"delivery, {band - 20}-{band}% dead", ours, _STILL_HIGH, percent=True)


@claim("bvr-beacon-loss", "Section 6.3.2", "Dead beacons are replaced.", "beacon-deaths")
def beacon_loss(runs: Table) -> Iterator[Check]:
    is_replaced = runs.each(
        lambda row: row["beacons_killed"] == row["beacons_at_end"] == row["beacons_wanted"]
    )
    yield at_least("runs that replace every beacon", is_replaced, 1, percent=True)
    yield at_least("delivery before", runs["delivery_before"], _STILL_HIGH, percent=True)
    yield at_least("worst 100 s", runs["delivery_worst_window"], _STILL_HIGH, percent=True)
    loss = runs["delivery_before"] - runs["delivery_during"]
    yield at_most("fall in delivery", loss, 0.05, percent=True)
