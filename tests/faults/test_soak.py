"""One round of benchmarks/soak.py. Brokers fail in test_outages.py."""

from tests.support.postgres import Postgres
from tests.support.registry import StandInRegistry
from tests.support.soak import Soak


def test_a_short_soak(plant):
    with Postgres() as postgres, StandInRegistry() as registry:
        soak = Soak(plant, postgres, registry, once=True, drift_every=300)
        assert list(soak.run([["registry", "database", "pause"]], 8000, rate=500)) == [1]
        _, alarms = soak.check()
    assert {f"machine-{number}" for number in range(0, 40, 8)} <= {machine for machine, *_ in alarms}
