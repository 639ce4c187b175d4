"""Fits control variates' coefficients, so that the error that is reported stays honest.

The samples are sums over runs of paths, not single paths: with Sobol points the best coefficient
for a sum differs from that for a path. Each replicate is corrected with coefficients fitted on
the others, so the estimate has no bias and the fit cannot flatter its own error.
"""

from __future__ import annotations

import numpy as np

from payoffdsl.arrays import Floats

_SAMPLES_A_CONTROL = 5
_RIDGE = 1e-13


def controlled_sums(counts: Floats, targets: Floats, controls: Floats) -> Floats:
    """`[targets, replicates]`, from sums `[buckets, ..., replicates]` and controls of mean 0."""
    plain = targets.sum(axis=0)
    sizes = np.sqrt((controls**2).sum(axis=(0, 2)))
    useful = np.flatnonzero(np.isfinite(sizes) & (sizes > 0))[
        : np.count_nonzero(counts) // _SAMPLES_A_CONTROL
    ]
    if not len(useful) or not np.isfinite(plain).all():
        return np.asarray(plain)
    # Each array is `[replicates, columns, buckets]`; the last control column is the intercept.
    design = np.concatenate(
        [controls[:, useful] / sizes[useful, None], counts[:, None] / np.linalg.norm(counts)],
        axis=1,
    ).T
    wanted = (targets - counts[:, None] * (plain.sum(axis=1) / counts.sum())[:, None]).T
    grams, moments = design @ design.transpose(0, 2, 1), design @ wanted.transpose(0, 2, 1)
    others = grams.sum(axis=0) - grams + _RIDGE * np.eye(len(useful) + 1)
    coefficients = np.linalg.solve(others, moments.sum(axis=0) - moments)[:, :-1]
    return np.asarray(plain - np.einsum("rct,rc->tr", coefficients, design[:, :-1].sum(axis=2)))
