"""What the SRP paper measures that a summary does not hold."""

from emulator import Network

_SOURCE, _A, _B, _C, _D = 1, 2, 3, 4, 5
_PACKETS = 8


async def repair_steps(net: Network) -> dict[str, float | None]:
    """The distances of A, B and C after each packet. D fails after packet 0."""
    figures: dict[str, float | None] = {}
    lost = 0
    for number in range(_PACKETS):
        packet = await net.send(_SOURCE)
        await net.run_for("10s")
        lost += not packet.delivered
        for name, node_id in {"A": _A, "B": _B, "C": _C}.items():
            figures[f"{name}{number}"] = net.node(node_id).state.get("hops")
        if number == 0:
            await net.fault(crash=_D)
    return figures | {"lost": lost}


async def long_run(net: Network) -> dict[str, float | None]:
    """The paper clears its statistics after 1,000 s of traffic, which here starts at 20 s."""
    return await _settled(net, 1020)


async def busy_sink(net: Network) -> dict[str, float | None]:
    return await _settled(net, 200)


async def _settled(net: Network, start_s: float) -> dict[str, float | None]:
    """The figures of the packets sent from `start_s` on."""
    early = await net.run_until(start_s)
    await net.run()
    whole = net.result
    sent, delivered, no_path = (
        whole.packets[key] - early.packets[key] for key in ("sent", "delivered", "no_path")
    )
    whole_s, early_s = (
        (each.latency_s["mean"] or 0) * each.packets["delivered"] for each in (whole, early)
    )
    return {
        "settled_delivery": delivered / sent if sent else None,
        "settled_no_path": no_path / sent if sent else None,
        "settled_delay_s": (whole_s - early_s) / delivered if delivered else None,
    }
