"""The SRP paper's claims."""

from collections.abc import Iterator

from emulator.experiments.claims import Check, at_least, at_most, between, claim, factor, ratio
from emulator.experiments.sweep.estimate import Estimate
from emulator.experiments.sweep.table import Row, Table

_FIGURE_2 = [(4, 3, 2), (4, 3, 4), (4, 5, 6), (6, 7, 8)]  # A, B and C after each packet


def _delivery(runs: Table, protocol: str) -> Estimate:
    return runs.where(protocol=protocol)["delivery_ratio"]


def _frames(runs: Table, protocol: str) -> Estimate:
    return runs.where(protocol=protocol)["frames.sent"]


def _follows_figure_2(row: Row) -> bool:
    return all(
        tuple(row[f"{name}{number}"] for name in "ABC") == distances
        for number, distances in enumerate(_FIGURE_2)
    )


@claim("srp-repair", "Section 2.1.1", "Repair goes as in Figure 2, and loses 3 packets.", "repair")
def repair(runs: Table) -> Iterator[Check]:
    shr = runs.where(protocol="shr")
    steps = shr.each(_follows_figure_2)
    yield between("runs with all of Figure 2's distances", steps, 1, 1, percent=True)
    yield between("packets lost", shr["lost"], 3, 3)


@claim("srp-density", "Section 4.2.1", "SRP beats GRAB when sparse; dense, both do.", "density")
def density(runs: Table) -> Iterator[Check]:
    for protocol, sparse in {"srp": 0.606, "grab": 0.36}.items():
        for nodes, each in runs.by("nodes").items():
            what, ours = f"{protocol.upper()}, {nodes:,} nodes", _delivery(each, protocol)
            if nodes == 600:
                yield ratio(what, ours, sparse)
            elif nodes >= 1000:
                yield at_least(what, ours, 0.95, percent=True)


@claim("srp-failures", "Section 4.2.2", "SRP and GRAB bear failures alike.", "failures")
def failures(runs: Table) -> Iterator[Check]:
    for protocol, at_35, at_50 in [("srp", 0.95, 0.652), ("grab", 0.89, 0.69)]:
        name, by_share = protocol.upper(), runs.by("failed")
        few = _delivery(by_share[0.15], protocol)
        yield at_least(f"{name}, 15% failed", few, 0.95, percent=True)
        yield ratio(f"{name}, 35% failed", _delivery(by_share[0.35], protocol), at_35)
        yield ratio(f"{name}, 50% failed", _delivery(by_share[0.5], protocol), at_50)


@claim("srp-volume", "Section 4.3", "More packets make up for those lost in repairs.", "volume")
def volume(runs: Table) -> Iterator[Check]:
    ours = {case: each["settled_delivery"] for case, each in runs.by("case").items()}
    yield ratio("600 nodes, every 10 s", ours["sparse-10s"], 0.668)
    yield ratio("600 nodes, every 0.3 s", ours["sparse-0.3s"], 0.929)
    yield ratio("50% failed, every 10 s", ours["failing-10s"], 0.837)
    yield at_least("50% failed, every 1 s", ours["failing-1s"], 0.9, percent=True)


@claim("srp-single-sink", "Section 4.4.1", "100 sources choke SHR and AODV only.", "single-sink")
def single_sink(runs: Table) -> Iterator[Check]:
    busiest = runs.where(random=100)
    delay_s = {name: each["settled_delay_s"] for name, each in busiest.by("protocol").items()}
    yield at_most("SRP's delay in seconds", delay_s["srp"], 0.1)
    yield factor("SHR's delay in seconds", delay_s["shr"], 1)
    yield factor("AODV's delay in seconds", delay_s["aodv"], 100)
    srp = [each["settled_delivery"] for each in runs.where(protocol="srp").by("random").values()]
    yield at_most("SRP's fall in delivery from 10 sources", srp[0] - srp[-1], 0.05, percent=True)
    for protocol in ("shr", "aodv"):
        ours = busiest.where(protocol=protocol)["settled_delivery"]
        yield ratio(f"{protocol.upper()}'s delivery", ours, 0.6)


@claim(
    "srp-transient", "Section 4.4.2", "With nodes asleep AODV wins, at a price.", "node-failures"
)
def transient(runs: Table) -> Iterator[Check]:
    runs = runs.where(failure="transient")
    for protocol, paper in {"aodv": 0.95, "srp": 0.76, "shr": 0.75}.items():
        yield ratio(f"{protocol.upper()}'s delivery", _delivery(runs, protocol), paper)
    yield at_least("AODV's frames over SRP's", _frames(runs, "aodv") / _frames(runs, "srp"), 30)


@claim("srp-permanent", "Section 4.4.2", "As nodes die SRP delivers, and cheaply.", "node-failures")
def permanent(runs: Table) -> Iterator[Check]:
    runs = runs.where(failure="permanent")
    yield at_least("SRP's delivery", _delivery(runs, "srp"), 0.98, percent=True)
    share = _frames(runs, "srp") / _frames(runs, "aodv")
    yield between("SRP's frames over AODV's", share, 0.3, 0.4, percent=True)
