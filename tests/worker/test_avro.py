from tests.records.test_avro import record_of
from tests.support.registry import framed
from tests.support.sampler import by_key


def test_evolving_schemas_through_an_outage_of_the_registry(new_sampler, registry):
    first = record_of(locale=["null", "string"], clicks="int", ip="string")
    second = record_of(device="string", clicks="double", locale="string")
    registry.register(1, first)
    registry.register(2, second)
    sample = {"key": "value.locale", "method": "weighted", "weight": "value.clicks"}
    sampler = new_sampler(
        source={"format": "avro"},
        schema_registry={"url": registry.url},
        sample=sample | {"drop": ["value.ip"]},
    )
    old = [{"locale": locale, "clicks": 2, "ip": "SECRET"} for locale in ("en", None)]
    sampler.send({"value": framed(1, first, datum)} for datum in old)
    worker = sampler.start()
    sampler.settled()

    registry.stop()
    new = {"device": "phone", "clicks": 0.5, "locale": "en"}
    sampler.send([{"value": framed(2, second, new)}, {"value": framed(9, second, new)}])
    worker.wait_for_log(f"Waiting: The Schema Registry at {registry.url} does not answer")
    assert worker.metric("rejected_total") == 0
    registry.start()

    snapshots = sampler.settled()
    items = sorted(by_key(snapshots)["en"].items, key=lambda item: item.schema_id)
    assert [(item.schema_id, item.weight, item.value) for item in items] == [
        (1, 2, {"locale": "en", "clicks": 2}),
        (2, 0.5, new),
    ]
    assert by_key(snapshots)[None].seen == 1
    assert by_key(snapshots, "rejected")["unknown_schema"].items[0].encoding == "withheld"
    assert [sampler.command(name).returncode for name in ("check", "verify")] == [0, 0]
