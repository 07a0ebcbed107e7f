"""A table of measured delivery ratios or gains decides, and positions play no part."""

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Annotated

from pydantic import Field

from emulator.air.propagation.base import Coverage
from emulator.air.propagation.physical import Physical, PhysicalSettings
from emulator.air.queue import NEVER_NS
from emulator.air.space import Space
from emulator.scenario.chips import Chip
from emulator.scenario.files.values import counted
from emulator.scenario.layout import Layout
from emulator.scenario.links import Link, LinkTable, Sample
from emulator.scenario.section import Seconds, Share, Whole, under
from node_agent.errors import InputError, SettingError
from node_agent.protocol import Position
from node_agent.units import to_ns

_SURE = 0.999  # a link without an RSSI gets the one at which the curve delivers up to this


class LinksSettings(PhysicalSettings):
    file: str | None = None
    table: Annotated[list[tuple[Whole, Whole, Share]], Field(min_length=1)] | None = None
    start: Seconds | None = None  # how far into a trace the run begins


class Links(Physical[LinksSettings]):
    settings_class = LinksSettings

    def __init__(self, settings: LinksSettings, layout: Layout, preset: Chip, seed: int) -> None:
        super().__init__(settings, layout, preset, seed)
        self.space = Space(layout.positions, 100.0)
        self._table = table = _choose_table(settings, layout)
        self.is_physical = table.is_gain
        if settings.fading and not table.is_gain:
            raise SettingError(("fading",), "delivery ratios already include fading. Remove this.")
        if strangers := sorted(table.node_ids() - layout.positions.keys()):
            links = [link for link in table.samples if not layout.positions.keys() >= set(link)]
            if len(links) == len(table.samples):
                raise InputError("no link joins two nodes of the topology. Do their ids agree?")
            ids = ", ".join(map(str, strangers[:8])) + (", ..." if len(strangers) > 8 else "")
            self.notes.append(
                f"Left out {counted(len(links), 'link')} of nodes not in the topology: {ids}."
            )
        self._snr_for = cache(lambda ratio: self.curve.snr_for(ratio, self.curve.longest_bits))
        self._senders_to: dict[int, list[int]] = {}
        for sender, receiver in table.samples:
            self._senders_to.setdefault(receiver, []).append(sender)
        self.tune(None, {})

    def tune(self, channel: int | None, others: Mapping[int, int]) -> None:
        super().tune(channel, others)
        measured = self._table.channels()
        for wanted in {channel, *others.values()} if measured else ():
            if wanted is not None and wanted not in measured:
                known = ", ".join(map(str, measured))
                raise InputError(
                    f"the links were not measured on channel {wanted}, but on {known}."
                )
        self._channels = len(measured)
        self._latest: dict[
            int, dict[int, dict[int | None, Sample]]
        ] = {}  # sender, receiver, channel
        self._ever: dict[int, list[int]] = {}
        self._changes: list[tuple[Sample, Link, int | None]] = []  # the latest first
        for link, by_channel in sorted(self._table.samples.items()):
            if (shared := self.channel_of(link[0])) == self.channel_of(link[1]):
                self._schedule(link, by_channel, shared)
        self._changes.sort(key=lambda change: change[0].at_s)
        self._changes.reverse()
        self.advance(0)

    def _schedule(
        self, link: Link, by_channel: dict[int | None, list[Sample]], wanted: int | None
    ) -> None:
        """With no channel wanted, a link is its mean over all, as a hopping radio finds it."""
        if wanted is not None and None not in by_channel:
            by_channel = {None: by_channel[wanted]} if wanted in by_channel else {}
        sender, receiver = link
        for channel, samples in by_channel.items():
            self._latest.setdefault(sender, {}).setdefault(receiver, {})[channel] = samples[0]
            self._changes += [(sample, link, channel) for sample in samples[1:]]
        history = (sample for samples in by_channel.values() for sample in samples)
        if any(self._delivers(sample, receiver) for sample in history):
            self._ever.setdefault(sender, []).append(receiver)

    def _delivers(self, sample: Sample, receiver: int) -> bool:
        if not self.is_physical:
            return bool(sample.delivery)
        signal_dbm = self.preset.tx_power_dbm + (sample.signal_db or 0.0)
        return signal_dbm - self.noise_dbm(receiver) >= self._audible_snr_db

    def advance(self, now_ns: int) -> Iterable[int]:
        changes, senders, start_s = self._changes, set(), self.settings.start or 0.0
        while changes and to_ns(changes[-1][0].at_s - start_s) <= now_ns:
            sample, (sender, receiver), channel = changes.pop()
            self._latest[sender][receiver][channel] = sample
            self._usual.pop(sender, None)
            senders.add(sender)
        self.next_change_ns = to_ns(changes[-1][0].at_s - start_s) if changes else NEVER_NS
        return senders

    def lifetime_neighbours(self, sender: int) -> list[int]:
        if self.settings.loss == 1:
            return []
        return [each for each in self._ever.get(sender, ()) if each in self.space.positions]

    def noise_dbm(self, node_id: int) -> float:
        if self.preset.noise_floor_dbm is not None:
            return self.preset.noise_floor_dbm
        return self._table.noise_dbm.get(node_id, self.preset.noise_dbm)

    def signals_dbm(self, sender: int, power_dbm: float) -> Iterable[tuple[int, float]]:
        return [(each, power_dbm + (now.signal_db or 0.0)) for each, now in self._links(sender)]

    def compute(self, sender: int, power_dbm: float) -> Coverage:
        if self.is_physical:
            return super().compute(sender, power_dbm)
        extra_db, kept = power_dbm - self.preset.tx_power_dbm, 1 - self.settings.loss
        ids, rssi_dbm, delivery = [], [], []
        for receiver, (_, ratio, signal_dbm) in self._links(sender):
            if not ratio:
                continue
            # The signal is at least as strong as the ratio implies, whatever the RSSI says.
            noise_dbm = self.noise_dbm(receiver)
            snr_db = self._snr_for(min(ratio, _SURE))
            if signal_dbm is None:
                signal_dbm = noise_dbm + snr_db
            if extra_db:
                ratio = self._at_other_power(ratio, max(snr_db, signal_dbm - noise_dbm), extra_db)
            if ratio:
                ids.append(receiver)
                rssi_dbm.append(signal_dbm + extra_db)
                delivery.append(kept * ratio)
        return Coverage(tuple(ids), tuple(rssi_dbm), tuple(delivery))

    def _at_other_power(self, ratio: float, snr_db: float, extra_db: float) -> float:
        """Moves a link that was measured at the usual power along the error curve."""
        if snr_db + extra_db < self._audible_snr_db:
            return 0.0
        curve, bits = self.curve, self.curve.longest_bits
        usual = curve.delivery(snr_db, bits) or ratio
        return min(1.0, ratio * curve.delivery(snr_db + extra_db, bits) / usual)

    def _links(self, sender: int) -> list[tuple[int, Sample]]:
        return [
            (receiver, latest.get(None) or _mean(latest.values(), self._channels))
            for receiver, latest in self._latest.get(sender, {}).items()
            if receiver in self.space.positions
        ]

    def farthest_m(self) -> float:
        return 0.0

    def _affected_by(self, node_id: int, position: Position | None) -> Iterable[int]:
        only_moves = position is not None and node_id in self.space.positions
        return () if only_moves else self._senders_to.get(node_id, ())


def _choose_table(settings: LinksSettings, layout: Layout) -> LinkTable:
    if settings.table is None:
        if layout.links is None:
            raise InputError("this model needs a 'file' or a 'table' of links. Add one.")
        return layout.links
    if settings.file is not None:
        raise InputError("give either 'file' or 'table', not both.")
    table = LinkTable()
    for index, (sender, receiver, ratio) in enumerate(settings.table):
        with under("table", index):
            if missing := {sender, receiver} - layout.positions.keys():
                raise InputError(f"there is no node {min(missing)}.")
            if sender == receiver or (sender, receiver) in table.samples:
                raise InputError("list each link once, between two different nodes.")
        table.add((sender, receiver), Sample(0.0, ratio, None))
    return table


def _mean(samples: Iterable[Sample], channels: int) -> Sample:
    heard = [sample for sample in samples if sample.delivery]
    signals = [sample.signal_db for sample in heard if sample.signal_db is not None]
    delivery = sum([sample.delivery or 0.0 for sample in heard]) / channels
    return Sample(0.0, delivery, sum(signals) / len(signals) if signals else None)
