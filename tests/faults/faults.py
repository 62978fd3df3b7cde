"""Things that go wrong. Each finds the trial's workers busy, and leaves them busy again."""

import signal
import time

from confluent_kafka.admin import NewPartitions

from tests.support.saboteur import STEPS, trapped
from tests.support.waiting import wait_for


def kill(trial, rng):
    time.sleep(rng.random() / 2)  # a random moment, not a wait
    rng.choice(trial.workers).kill()
    trial.start()


def kill_while_starting(trial, rng):
    newcomer = trial.start()
    newcomer.wait_for_log("Assigned")
    time.sleep(rng.random() / 4)
    newcomer.kill()


def spring(trial, trap):
    worker = trial.start(command=trapped(trap))
    assert worker.wait_for_exit() == -signal.SIGKILL, worker.log
    assert f"Trapped at {trap}." in worker.log


def kill_at_a_step(trial, rng):
    count = len(trial.workers)
    for worker in trial.workers:
        worker.stop()
    spring(trial, rng.choice([step for step in STEPS if "parts" not in step]))
    for _ in range(count):
        trial.start()


def restart(trial, rng):
    rng.choice(trial.workers).stop()
    trial.start()


def rescale(trial, rng):
    wanted = rng.choice([count for count in (1, 2, 3) if count != len(trial.workers)])
    while len(trial.workers) < wanted:
        trial.start()
    while len(trial.workers) > wanted:
        rng.choice(trial.workers).stop()


def pause(trial, rng):
    """Freeze a worker until another has taken over all that it had."""
    if len(trial.workers) == 1:
        trial.start()
        trial.wait_until_busy(*trial.workers)
    sleeper = rng.choice(trial.workers)
    others = [worker for worker in trial.workers if worker is not sleeper]
    time.sleep(rng.random() / 4)
    sleeper.process.send_signal(signal.SIGSTOP)

    def hold_everything():
        return sum(len(worker.partitions) for worker in others) == trial.traffic.partitions

    wait_for(hold_everything, "the paused worker's partitions to move")
    trial.wait_until_busy(*others)
    sleeper.process.send_signal(signal.SIGCONT)


def kill_broker(trial, rng):
    broker = trial.sampler.broker
    node = rng.choice(broker.nodes)
    node.kill()
    node.start()
    broker.wait_until_up()


def add_partition(trial, rng):
    topic, count = trial.sampler.topic, trial.traffic.partitions + 1
    trial.sampler.broker.admin.create_partitions([NewPartitions(topic, count)])[topic].result()
    trial.traffic.grow(count)
