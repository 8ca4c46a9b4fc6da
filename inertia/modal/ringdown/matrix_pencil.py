"""The matrix pencil method."""

import numpy as np

from inertia.arrays import Array
from inertia.modal.ringdown.damped_waves import poles_of_roots
from inertia.modal.ringdown.model_order import PolesOfOrder
from inertia.modal.ringdown.preprocessing import MAX_LAGS, lagged


def pencil(signals: Array, least_order: int) -> PolesOfOrder:
    """Poles as the eigenvalues of the shifted pencil of a Hankel matrix's leading singular vectors."""
    count = signals.shape[1]
    hankel = lagged(signals, max(min(2 * count // 5, MAX_LAGS), least_order + 2))
    vectors = np.linalg.svd(np.linalg.qr(hankel, mode="r"))[2].T

    def poles_of(order: int) -> Array:
        shift = np.linalg.lstsq(vectors[:-1, :order], vectors[1:, :order], rcond=None)[0]
        return poles_of_roots(np.linalg.eigvals(shift), count)

    return poles_of
