"""Tests of whether a model's residuals look like noise."""

from dataclasses import dataclass

import numpy as np

from inertia.arrays import Array


@dataclass(frozen=True)
class ResidualTests:
    """P-values, as `check_residuals` returns them. One under 0.05 says that the residuals still hold structure.

    Attributes
    ----------
    whiteness_p : float
        Ljung-Box: the residuals do not predict themselves.
    normality_p : float
        Jarque-Bera: they are Gaussian.
    independence_p : float
        F test: the past input does not predict them.

    Examples
    --------
    Residuals that still hold the input of a sample before:

    >>> import numpy as np
    >>> from inertia.identification import check_residuals
    >>> inputs, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> check_residuals(noise + np.roll(inputs, 1), inputs).independence_p < 0.05
    True
    """

    whiteness_p: float
    normality_p: float
    independence_p: float

    def __str__(self) -> str:
        return (
            f"Residuals' p-values: white {self.whiteness_p:.2g}, Gaussian {self.normality_p:.2g}, "
            f"independent of the input {self.independence_p:.2g}"
        )


def check_residuals(residuals: Array, inputs: Array, lags: int = 20) -> ResidualTests:
    """Test whether a model's residuals are white, Gaussian and independent of its input, with statsmodels.

    Parameters
    ----------
    residuals : array
        One-step prediction errors, in any unit.
    inputs : array
        The model's input, which ends at the same sample as they do.
    lags : int
        How many samples back to look; at most a fifth of the residuals are.

    Returns
    -------
    ResidualTests
        A p-value for each test.

    Examples
    --------
    >>> import numpy as np
    >>> from inertia.identification import check_residuals
    >>> inputs, noise = np.random.default_rng(0).standard_normal((2, 500))
    >>> check_residuals(noise, inputs).whiteness_p > 0.05, check_residuals(noise.cumsum(), inputs).whiteness_p > 0.05
    (True, False)
    """
    from statsmodels.regression.linear_model import OLS
    from statsmodels.stats.diagnostic import acorr_ljungbox
    from statsmodels.stats.stattools import jarque_bera

    lags = max(1, min(lags, residuals.size // 5))
    past = np.lib.stride_tricks.sliding_window_view(inputs[-residuals.size :], lags)[:-1]
    # Lags of a filtered input are nearly collinear, so the regression is on their principal components.
    components, sizes, _ = np.linalg.svd(past - past.mean(axis=0), full_matrices=False)
    design = np.column_stack([np.ones(len(past)), components[:, sizes > 1e-9 * sizes[0]]])
    return ResidualTests(
        whiteness_p=float(acorr_ljungbox(residuals, lags=[lags])["lb_pvalue"].iloc[0]),
        normality_p=float(jarque_bera(residuals)[1]),
        independence_p=float(OLS(residuals[lags:] / residuals.std(), design).fit().f_pvalue),
    )
