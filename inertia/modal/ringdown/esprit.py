"""ESPRIT, in its total least squares form."""

import numpy as np

from inertia.arrays import Array
from inertia.modal.ringdown.damped_waves import poles_of_roots
from inertia.modal.ringdown.model_order import PolesOfOrder
from inertia.modal.ringdown.preprocessing import MAX_LAGS, lagged


def esprit(signals: Array, least_order: int) -> PolesOfOrder:
    """Poles from the rotation that shifts the covariance matrix's signal subspace by a sample."""
    count = signals.shape[1]
    hankel = lagged(signals, max(min(count // 3, MAX_LAGS), least_order + 2))
    vectors = np.linalg.eigh(hankel.T @ hankel)[1][:, ::-1]

    def poles_of(order: int) -> Array:
        both = np.hstack([vectors[:-1, :order], vectors[1:, :order]])
        null = np.linalg.eigh(both.T @ both)[1][:, :order]
        return poles_of_roots(np.linalg.eigvals(-null[:order] @ np.linalg.pinv(null[order:])), count)

    return poles_of
