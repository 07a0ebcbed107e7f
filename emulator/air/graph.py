"""Questions about the graph of links, for warnings, targets and `check`. Never for protocols."""

from collections.abc import Callable, Collection, Iterable

Neighbours = Callable[[int], Iterable[int]]


def hops_from(starts: Iterable[int], neighbours: Neighbours) -> dict[int, int]:
    hops = dict.fromkeys(starts, 0)
    frontier = list(hops)
    for node_id in frontier:
        for neighbour in neighbours(node_id):
            if neighbour not in hops:
                hops[neighbour] = hops[node_id] + 1
                frontier.append(neighbour)
    return hops


def senders_to(nodes: Collection[int], neighbours: Neighbours) -> dict[int, list[int]]:
    senders: dict[int, list[int]] = {node_id: [] for node_id in nodes}
    for node_id in nodes:
        for neighbour in neighbours(node_id):
            senders[neighbour].append(node_id)
    return senders


def hops_to(
    targets: Iterable[int], nodes: Collection[int], neighbours: Neighbours
) -> dict[int, int]:
    """For each node that has a path to one of the targets, the shortest one's length."""
    return hops_from(targets, senders_to(nodes, neighbours).__getitem__)


def count_components(nodes: Collection[int], neighbours: Neighbours) -> int:
    """How many separate parts there are, when a link either way joins two nodes."""
    senders = senders_to(nodes, neighbours)
    unseen, count = set(nodes), 0
    while unseen:
        part = hops_from([unseen.pop()], lambda each: [*neighbours(each), *senders[each]])
        unseen.difference_update(part)
        count += 1
    return count
