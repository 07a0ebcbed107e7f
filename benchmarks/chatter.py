"""The bare relay's traffic as a protocol."""

import math
import struct
from collections import Counter

from node_agent import Frame, Protocol, seconds

FRAME = struct.Struct("d42x")  # when it was sent
STEPS_PER_OCTAVE = 16


class Chatter(Protocol):
    """Broadcasts a frame each period. At the end it counts how late those of others came."""

    every = seconds(1.0)
    stop = seconds(20.0)

    def on_start(self) -> None:
        self.delays: Counter[int] = Counter()
        self.node.after(1 + self.node.rng.random() * self.every, self.speak)
        self.node.after(self.stop + 0.5 + 2 * self.node.rng.random(), self.report)

    def speak(self) -> None:
        if self.node.now < self.stop:
            self.node.send(FRAME.pack(self.node.now))
            self.node.after(self.every, self.speak)

    def on_frame(self, frame: Frame) -> None:
        [sent_s] = FRAME.unpack(frame.payload)
        delay_s = self.node.now - sent_s - self.node.radio.frame_time_s(FRAME.size)
        self.delays[round(math.log2(max(delay_s, 1e-6)) * STEPS_PER_OCTAVE)] += 1

    def report(self) -> None:
        for step, count in self.delays.items():
            self.node.count(str(step), count)
