"""What the readers of movement share."""

from itertools import pairwise

from emulator.scenario.files.values import counted
from emulator.scenario.layout import Layout, Waypoint
from node_agent.units import format_time


def layout_of_tracks(tracks: dict[int, list[Waypoint]], kind: str, what: str) -> Layout:
    layout = Layout({node_id: path[0].position for node_id, path in tracks.items()})
    layout.tracks = tracks
    moves = [
        (start.at_s, end.at_s)
        for path in tracks.values()
        for start, end in pairwise(path)
        if start.position != end.position
    ]
    layout.notes.append(f"{kind}: {counted(len(tracks), 'node')}, {what}.")
    if moves:
        first_s, last_s = min(start_s for start_s, _ in moves), max(end_s for _, end_s in moves)
        layout.notes.append(f"Nodes move from {format_time(first_s)} to {format_time(last_s)}.")
    return layout
