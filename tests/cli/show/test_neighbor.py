import pytest

from sidestep_api.v1.router_pb2 import Neighbor
from sidestep_cli.show.neighbor import neighbor_note

LOST = {"lost_time": "2026-01-02T03:04:05.678Z", "lost_reason": "hold time", "configured_metric": 5}


@pytest.mark.parametrize(
    ("fields", "in_full", "note"),
    [
        ({"reason": "one-way"}, False, "one-way; down since 2026-01-02T03:04:05Z (hold time)"),
        ({"reason": "hold time"}, False, "hold time; down since 2026-01-02T03:04:05Z"),
        ({"metric": 5}, False, ""),
        ({"metric": 5}, True, "last down at 2026-01-02T03:04:05Z (hold time)"),
        ({"metric": 9}, False, "configured metric 5"),
        ({"metric": 65535, "drained": True}, False, "drained"),
    ],
)
def test_a_note_gives_the_present_fault_before_its_history(fields, in_full, note):
    assert neighbor_note(Neighbor(**LOST, **fields), in_full) == note
