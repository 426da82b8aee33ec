import pytest
import toy

import asrlm


@pytest.fixture(scope="session")
def weights(model):
    return asrlm.Rescorer(model, homophones=True, nj=1).tune(toy.pairs(150, 1)).weights


@pytest.fixture(scope="session")
def corrector(weights):
    return asrlm.Corrector(weights=weights, nj=1)
