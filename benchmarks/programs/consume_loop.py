"""A bare confluent-kafka loop: it counts the records, and looks at none."""

from confluent_kafka import OFFSET_BEGINNING, Consumer, TopicPartition

from benchmarks.programs.job import Stopwatch, read_job


def main(job):
    watch = Stopwatch(job)
    consumer = Consumer(
        {
            "bootstrap.servers": job.address,
            "group.id": job.name,
            "enable.auto.commit": False,
            # By default a full queue stops the fetching for a whole second.
            "fetch.queue.backoff.ms": 10,
            "fetch.wait.max.ms": 100,
        }
    )
    partitions = range(len(job.ends))
    consumer.assign([TopicPartition(job.topic, each, OFFSET_BEGINNING) for each in partitions])
    count = len(consumer.consume(1))
    watch.start()
    while count < job.records:
        count += len(consumer.consume(min(job.records - count, 1000), 1))
    watch.stop()
    watch.report(records=count)
    consumer.close()


if __name__ == "__main__":
    main(read_job())
