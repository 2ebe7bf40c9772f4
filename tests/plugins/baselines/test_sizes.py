"""The computed sizes, against protobuf's own encoder."""

import pytest
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from sidestep_plugins.baselines.dv import Distance
from sidestep_plugins.baselines.dvp import Branch
from sidestep_plugins.baselines.lv import LinkUpdate
from sidestep_plugins.baselines.source_graph import DOWN
from sidestep_plugins.baselines.trees import Ack, TreeLink
from sidestep_plugins.baselines.updates import Update
from tests.plugins.baselines.schedules import prefix

Field = descriptor_pb2.FieldDescriptorProto


def frame_class():
    """A frame whose entries have the fields of every protocol; those not set cost nothing."""
    file = descriptor_pb2.FileDescriptorProto(name="baselines.proto", syntax="proto3")
    entry, update, frame = (file.message_type.add(name=n) for n in ("Entry", "Update", "Frame"))
    kinds = {"source": Field.TYPE_STRING, "target": Field.TYPE_STRING, "prefix": Field.TYPE_BYTES}
    kinds |= {"cost": Field.TYPE_UINT64, "sequence": Field.TYPE_UINT64, "used": Field.TYPE_BOOL}
    for number, (name, kind) in enumerate(kinds.items(), 1):
        entry.field.add(name=name, number=number, type=kind)
    update.field.add(name="entries", number=1, type_name="Entry", label=Field.LABEL_REPEATED)
    update.field.add(name="more", number=2, type=Field.TYPE_BOOL)
    frame.field.add(name="update", number=1, type_name="Update")
    pool = descriptor_pool.DescriptorPool()
    pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("Frame"))


@pytest.mark.parametrize(
    ("entry", "fields"),
    [
        (Distance(prefix(1), 0), {"prefix": prefix(1)}),
        (Distance(prefix(1), 1 << 40), {"prefix": prefix(1), "cost": 1 << 40}),
        (Branch("Zürich"), {"target": "Zürich"}),
        (Branch("a", 128, "b" * 200), {"target": "a", "cost": 128, "source": "b" * 200}),
        (TreeLink("a", "b", 300), {"source": "a", "target": "b", "cost": 300}),
        (TreeLink("a", prefix(1), DOWN), {"source": "a", "prefix": prefix(1), "used": True}),
        (Ack(2), {"sequence": 2}),
        (
            LinkUpdate("a", prefix(1), (127, 0), True),
            {"source": "a", "prefix": prefix(1), "sequence": 127, "used": True},
        ),
        (
            LinkUpdate("a", "b", (1, 1 << 24), False),
            {"source": "a", "target": "b", "sequence": 1, "cost": 1 << 24},
        ),
    ],
)
def test_an_update_weighs_what_protobuf_would_make_of_it(entry, fields):
    for count, more in [(1, False), (20, False), (500, True)]:
        frame = frame_class()(update={"entries": [fields] * count, "more": more})
        assert Update([entry] * count, more).size() == frame.ByteSize()
