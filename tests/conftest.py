import importlib.util
from pathlib import Path

import matplotlib
import numpy as np
import pytest
from hypothesis import HealthCheck, Phase, settings
from threadpoolctl import threadpool_limits

matplotlib.use("Agg")
threadpool_limits(1)  # the matrices are small, and the tests already run in parallel
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    max_examples=60,
    phases=[Phase.generate],
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")

SHARED = Path(__file__).resolve().parents[2] / "shared"


@pytest.fixture
def rng():
    return np.random.default_rng(0)


@pytest.fixture
def linear(rng):
    X = rng.standard_normal((150, 4))
    return X, X @ [1.0, -0.5, 0.5, 0.0] + rng.standard_normal(150)


@pytest.fixture
def curved(linear):
    X, y = linear
    return X, y + X[:, 2] ** 2


@pytest.fixture
def shared_file():
    def find(name):
        if not (SHARED / name).exists():
            pytest.skip(f"{name} is not distributed with the project")
        return SHARED / name

    return find


@pytest.fixture
def shared_module(shared_file):
    def load(name):
        spec = importlib.util.spec_from_file_location(name, shared_file(f"{name}.py"))
        module = importlib.util.module_from_spec(spec)
        spec.loader.exec_module(module)
        return module

    return load
