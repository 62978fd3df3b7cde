import json

import msgspec
import pytest

from stream_sampler.errors import InputError
from stream_sampler.snapshots import Item, Snapshot
from stream_sampler.snapshots.parts import Joiner, part_keys, split
from tests.support.schema import SCHEMA, VALIDATOR, validated

IDENTITY = b'"kind":"sample","key":"a,\\"part\\":1"'
LIMIT = 20_000


def records(seen, lengths):
    """The Kafka records of a snapshot whose items have values of these lengths."""
    head = {"schema": 1, "sampler": "s", "kind": "sample", "key": "a", "window": None}
    head |= {"method": "uniform", "size": 9, "seen": seen, "offsets": {"0": [0, seen]}}
    head |= {"emitted_at": "2026-03-01T12:00:10.000Z"}
    item = {"partition": 0, "timestamp": None, "key": None, "headers": [], "encoding": "text"}
    items = [
        json.dumps(item | {"offset": offset, "value": "x" * length, "represents": seen}).encode()
        for offset, length in enumerate(lengths)
    ]
    values = split(json.dumps(head).encode()[1:-1], items, LIMIT)
    return list(zip(part_keys(IDENTITY, len(values)), values, strict=True))


def joined(log):
    joiner = Joiner()
    return [snapshot for key, value in log if (snapshot := joiner.add(key, value))], joiner


@pytest.mark.parametrize("lengths", [[], [5], [9000] * 5, [5, 70_000, 60_000, 5], [17_300]])
def test_a_snapshot_comes_back_whole_from_records_that_fit(lengths):
    log = records(9, lengths)
    (snapshot,), _ = joined(log)
    assert [len(item.value) for item in snapshot.items] == lengths
    for number, (key, value) in enumerate(log, 1):
        assert len(key) + len(value) < LIMIT
        assert (validated(value)["part"], validated(value)["parts"]) == (number, len(log))


def test_no_loss_of_records_gives_a_torn_snapshot():
    log = records(1, [9000] * 3) + records(2, [9000] * 3)
    for kept in range(2 ** len(log)):
        snapshots, _ = joined(each for index, each in enumerate(log) if kept >> index & 1)
        whole = [seen for seen, bits in ((1, 0o07), (2, 0o70)) if kept & bits == bits]
        assert [each.seen for each in snapshots] == whole
        assert all(item.represents == each.seen for each in snapshots for item in each.items)


def test_tombstones_of_unused_parts_leave_the_group_and_others_delete_it():
    large, small = records(1, [9000] * 3), records(2, [5])
    _, joiner = joined(large + small + [(key, None) for key, _ in large])
    assert [each.seen for each in joiner.snapshots] == [2]
    joiner.add(small[0][0], None)
    assert joiner.snapshots == []


@pytest.mark.parametrize(
    ("value", "message"), [(b'{"schema":2}', "Upgrade"), (b"hello", "no snapshot")]
)
def test_a_record_that_cannot_be_read_is_explained(value, message):
    with pytest.raises(InputError, match=message):
        Joiner().add(b"{}", value)


def test_the_json_schema_names_the_fields_of_the_classes():
    def names(kind):
        return {field.encode_name for field in msgspec.structs.fields(kind)}

    VALIDATOR.check_schema(SCHEMA)
    assert SCHEMA["properties"].keys() == names(Snapshot) | {"fragment"}
    assert SCHEMA["$defs"]["item"]["properties"].keys() == names(Item)
    assert not VALIDATOR.is_valid(validated(records(1, [5])[0][1]) | {"key": 5})
