"""On a quiet line most of the processor's time goes to the Kafka client, so a batch must ask little of it."""

from kafka import KafkaProducer

from monitor.broker import GroupConsumer, Reader
from monitor.broker.client.internals import is_fetching
from monitor.broker.publisher import deliver
from monitor.broker.records import Output
from monitor.config.loading import load_config
from tests.support.kafka_cluster import wait_until


def test_a_reader_that_has_caught_up_leaves_no_fetch_open_and_misses_nothing(plant):
    plant.create_topics(4)
    config = load_config(plant.write_config()).kafka
    with Reader(config) as reader:
        layout = reader.layout
    keys = []
    with GroupConsumer(config, layout) as consumer:
        wait_until(consumer.settle)
        for start in range(0, 35, 7):
            plant.send((b"%d" % number, b"{}") for number in range(start, start + 7))
            while len(keys) < start + 7:
                keys += [int(record.key) for record in consumer.read(100)[0]]
            if start:
                assert not is_fetching(consumer._consumer)
            else:  # the first read takes one record, and then fetches ahead
                wait_until(lambda: not is_fetching(consumer._consumer))
    assert sorted(keys) == list(range(35))


def test_a_batch_wakes_the_sender_once(plant, monkeypatch):
    plant.create_topics(4)
    outputs = [Output(plant.topics["scores"], b"%d" % number, b"{}") for number in range(20)]
    producer, wakeups = KafkaProducer(bootstrap_servers=plant.cluster.address, linger_ms=100), []
    try:
        assert deliver(producer, outputs, 30) == {}  # learns of the topic
        wake = type(producer._sender).wakeup
        monkeypatch.setattr(type(producer._sender), "wakeup", lambda sender: wakeups.append(wake(sender)))
        assert deliver(producer, outputs, 30) == {}
        assert len(wakeups) == 1
    finally:
        producer.close()
