"""SGD on f(x) = sum(CURVATURES * x^2) / 2, with noise in the gradient. Each row is one run."""

import numpy as np

CURVATURES = np.array([1.0, 1.125, 1.25, 1.375, 1.5])
STEP_SIZE = 0.1
NOISE = 2.5

start = np.zeros(5)
vectorized = True


def step(x: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    gradient = CURVATURES * x + rng.uniform(-NOISE, NOISE, x.shape)
    return x - STEP_SIZE * gradient


def potential(x: np.ndarray) -> np.ndarray:
    return np.linalg.norm(x, axis=-1)
