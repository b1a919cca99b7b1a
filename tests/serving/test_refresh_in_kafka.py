"""Refreshes as the people on call see them: alerts and metrics of a running monitor."""

import numpy as np

from tests.support.shapes import bumps, double_bumps


def test_the_wrong_product_is_held_back_and_the_right_one_is_swapped_in(plant):
    def offer(curves):
        np.save(plant.folder / "draft.npy", curves)
        (plant.folder / "draft.npy").replace(plant.folder / "good.npy")

    offer(bumps(90))
    plant.config |= {"reload_seconds": 0.1, "model_store": "kept"}
    plant.config["models"] = {"press": {"reference": "good.npy", "method": "efdm", "max_shift": 0.5}}
    plant.create_topics(1)
    replica = plant.start()
    with plant.under_load(100):
        replica.wait_to_score()
        offer(double_bumps(90))
        replica.wait(lambda: replica.metric("model_last_reload_successful", model="press") == 0)
        offer(bumps(120, seed=7))
        replica.wait(lambda: replica.metric("alerts_total", kind="model_changed") == 1)
        replica.wait_to_score()
    audit = plant.audit(once=True)

    [failed], [changed] = audit.alerts_of("reload_failed"), audit.alerts_of("model_changed")
    assert (failed["model_version"], failed["shift"]) == (changed["previous_version"], 1)
    assert replica.metric("model_last_reload_successful", model="press") == 1
    kept = {path.stem for path in plant.folder.glob("kept/press/*.npz")}
    assert {score["model_version"] for score in audit.by_id.values()} == kept
    assert kept == {changed["previous_version"], changed["model_version"]}
