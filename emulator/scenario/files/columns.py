"""What a table's columns hold, by their names."""

import re
from dataclasses import dataclass, field

from emulator.scenario.files.values import quoted
from node_agent.errors import InputError

# Of two columns for one thing, the one whose name comes first here is used.
_NAMES = {
    "id": "id nodeid moteid sensorid deviceid node mote sensor device nr no number index",
    "label": "label name nodename networkaddress hostname host mac macaddress eui64 address uid",
    "x": "x posx xpos positionx xposition xcoord xcoordinate coordx xloc xlocation easting east",
    "y": "y posy ypos positiony yposition ycoord ycoordinate coordy yloc ylocation northing north",
    "z": "z posz zpos positionz zposition zcoord zcoordinate height altitude alt elevation ele",
    "lat": "latitude lat",
    "lon": "longitude lon lng long",
    "sender": "sender src source from tx transmitter senderid srcid sourceid txid fromid fromnode",
    "receiver": "receiver dst dest destination to rx target receiverid dstid rxid toid tonode",
    "delivery": "pdr prr probability prob p delivery deliveryratio ratio successrate quality",
    "loss": "loss lossrate per",
    "gain": "gain linkgain",
    "rssi": "meanrssi rssi avgrssi rss signal",
    "time": "datetime timestamp time date t",
    "channel": "channel ch chan",
}
_ROLES = {
    name: (role, rank) for role, names in _NAMES.items() for rank, name in enumerate(names.split())
}
_METRES = {"cm": 0.01, "mm": 1e-3, "km": 1e3, "ft": 0.3048, "feet": 0.3048}
_METRES |= dict.fromkeys(["m", "meter", "meters", "metre", "metres"], 1.0)
_SHARES = {"%": 0.01, "percent": 0.01, "pct": 0.01}
_DEGREES = {"deg": 1.0, "degrees": 1.0, "°": 1.0}
_UNITS: dict[str, dict[str, float]] = {
    **dict.fromkeys("xyz", _METRES),
    **dict.fromkeys(["lat", "lon"], _DEGREES),
    **dict.fromkeys(["delivery", "loss"], _SHARES),
    **dict.fromkeys(["gain", "rssi"], {"db": 1, "dbm": 1}),  # noqa: RUF024
    "time": {"s": 1, "sec": 1, "seconds": 1, "ms": 1e-3, "min": 60, "h": 3600, "utc": 1},
}
_WORDS = re.compile(r"[^\W_]+|[%°]")


@dataclass
class Columns:
    places: dict[str, int] = field(default_factory=dict)  # by role
    scales: dict[str, float] = field(default_factory=dict)
    unused: list[str] = field(default_factory=list)
    width: int = 0

    @classmethod
    def in_order(cls, *roles: str) -> "Columns":
        return cls({role: place for place, role in enumerate(roles)}, width=len(roles))

    @property
    def has_positions(self) -> bool:
        return self.places.keys() >= {"x", "y"} or self.places.keys() >= {"lat", "lon"}

    @property
    def has_links(self) -> bool:
        return self.places.keys() >= {"sender", "receiver"}

    def cell(self, cells: list[str], role: str) -> str:
        place = self.places.get(role, len(cells))
        return cells[place] if place < len(cells) else ""

    def keep(self, *roles: str) -> None:
        self.unused += [role for role in self.places if role not in roles]
        self.places = {role: place for role, place in self.places.items() if role in roles}

    def notes(self) -> list[str]:
        return [f"Left out the columns: {', '.join(self.unused[:12])}."] if self.unused else []


def is_unit(word: str) -> bool:
    return any(word.casefold() in units for units in _UNITS.values())


def is_known(name: str) -> bool:
    return "".join(_WORDS.findall(name.casefold())) in _ROLES


def read_header(names: list[str]) -> Columns | None:
    """None unless the names make a table of positions or of links."""
    columns, ranks, trouble = Columns(width=len(names)), dict[str, int](), None
    for place, name in enumerate(names):
        words = _WORDS.findall(name.casefold())
        unit = None
        if "".join(words) not in _ROLES and len(words) > 1:
            unit = words.pop()
            if words[-1] == "in":
                words.pop()
        role, rank = _ROLES.get("".join(words), ("", 0))
        if role and unit and unit not in _UNITS.get(role, {}):
            if role in ("x", "y", "z") and name.endswith((")", "]")):
                trouble = f"the unit of {quoted(name)} is not one of: m, cm, mm, km, ft."
            else:
                role = ""
        if role and ranks.get(role) == rank:
            trouble = f"two columns are called {quoted(name)}. Rename or remove one."
        if role and rank < ranks.get(role, len(_ROLES)):
            columns.places[role], ranks[role] = place, rank
            columns.scales[role] = _UNITS.get(role, {}).get(unit or "", 1.0)
    if not (columns.has_positions or columns.has_links):
        return None
    if trouble:
        raise InputError(trouble)
    used = set(columns.places.values())
    columns.unused = [name[:30] for place, name in enumerate(names) if name and place not in used]
    return columns
