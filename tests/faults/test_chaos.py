"""`make chaos`. CHAOS_SEED chooses another sequence of faults."""

import os
import random
from collections import Counter

import pytest

from tests.faults import faults
from tests.faults.test_workers import METHODS
from tests.support.broker import Broker

FAULTS_EACH = 20
ODDS = {
    faults.kill: 5,
    faults.kill_while_starting: 2,
    faults.kill_at_a_step: 4,
    faults.restart: 2,
    faults.rescale: 3,
    faults.pause: 3,
    faults.kill_broker: 1,
    faults.add_partition: 1,
}


@pytest.mark.chaos
@pytest.mark.timeout(1800)
@pytest.mark.parametrize("method", ["uniform", *METHODS])
def test_random_faults(java, new_trial, tmp_path, method):
    rng = random.Random(f"{os.environ.get('CHAOS_SEED', '1')} {method}")
    # When a new partition joins in decides which of its records are late, in a clean run too.
    odds = ODDS | ({faults.add_partition: 0} if method == "windows" else {})
    chosen = rng.choices(list(odds), list(odds.values()), k=FAULTS_EACH)
    with Broker(tmp_path / "kafka") as broker:
        trial = new_trial(broker, **METHODS.get(method, {}))
        trial.wait_until_busy(trial.start(), trial.start())
        for fault in chosen:
            fault(trial, rng)
            trial.wait_until_busy(*trial.workers)
        trial.judge()
    tally = Counter(fault.__name__ for fault in chosen)
    print(f"\n{method}: {trial.traffic.sent:,} records exact through {dict(tally)}")
