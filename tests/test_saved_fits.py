"""Promise 2: a fit from a release opens with the figures that it was saved with.

The samples are lean, so their reserves are simulated again from the posterior and the seed.
"""

import json

import pytest
from saved_fits import FOLDER, figures

import bayesres as br
from bayesres.inference.model import MODELS

PINNED = json.loads((FOLDER / "figures.json").read_text())


@pytest.mark.parametrize("name", PINNED)
def test_a_released_fit_opens_with_its_figures(name):
    found = figures(br.load_fit(FOLDER / f"{name}.nc"))
    for figure, saved in PINNED[name].items():
        assert found[figure] == pytest.approx(saved, rel=1e-9, abs=1e-12), figure


def test_every_model_has_a_sample():
    sampled = {br.load_fit(FOLDER / f"{name}.nc").model.name for name in PINNED}
    assert sampled == {name for name, model in MODELS.items() if model.__module__.startswith("bayesres.")}
