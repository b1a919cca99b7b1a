import numpy as np

import monitor
from monitor.methods.registry import METHODS
from tests.support.kafka_plant import message
from tests.support.shapes import bumps

CURVE = bumps(1, centre=0.65, height=1.5)[0].round(5)


def test_every_method_streams_and_reloads(plant):
    plant.config["models"] = {method: {"reference": "reference.npy", "method": method} for method in METHODS}
    plant.config["reload_seconds"] = 1
    plant.create_topics()
    expected, replica = {}, None
    for seed in (0, 1):
        np.save(plant.folder / "new.npy", bumps(60, seed=seed))
        (plant.folder / "new.npy").replace(plant.folder / "reference.npy")
        replica = replica or plant.start().wait_ready()
        for method in METHODS:
            model = monitor.fit(bumps(60, seed=seed), method)
            replica.wait(lambda: replica.metric("model_info", version=model.version) == 1)  # noqa: B023
            plant.send([(None, message(CURVE, f"{method}-{seed}", model=method))])
            expected[f"{method}-{seed}"] = method, model.version, model.score([CURVE]).p_value[0], True
        plant.drain()
    assert expected == {
        name: (score["method"], score["model_version"], score["p_value"], score["outlier"])
        for name, score in plant.audit(once=True).by_id.items()
    }
