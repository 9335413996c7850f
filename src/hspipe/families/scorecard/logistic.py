"""Ridge logistic regression on 0/1 features, whose first is the constant.

Scores are (columns of points, rows): one column for two classes, and else one for each class.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from hspipe.arrays import Array, Bools, Floats
from hspipe.families.scorecard.tuning import TUNING


@dataclass(frozen=True)
class Loss:
    """Cross-entropy against `targets`, which are probabilities and have the shape of the scores."""

    targets: Floats
    weights: Floats
    tested: Bools | None = None  # a fold's test rows, where they are not all that have no weight

    @property
    def held_out(self) -> Bools:
        return self.weights == 0 if self.tested is None else self.tested

    def constant(self) -> Floats:
        """Return the best scores that are the same for all rows."""
        means = (self.targets @ self.weights + 0.01) / (self.weights.sum() + 0.02)
        logs = np.log(means / (1 - means)) if len(means) == 1 else np.log(means / means.mean())
        return np.repeat(logs[:, None], len(self.weights), axis=1)

    def smoothed(self, share: float) -> "Loss":
        """Smooth the labels, so that nothing is gained by ever more certain scores."""
        targets = (1 - share) * self.targets + share * probabilities(self.constant())
        return Loss(targets, self.weights)

    def null_value(self) -> float:
        """Return the loss of the best constant scores."""
        return self.value(self.constant())

    def value(self, scores: Floats) -> float:
        if len(scores) == 1:
            partition = np.maximum(scores[0], 0) + np.log1p(np.exp(-np.abs(scores[0])))
        else:
            top = scores.max(axis=0)
            partition = top + np.log(np.exp(scores - top).sum(axis=0))
        return float(self.weights @ (partition - (self.targets * scores).sum(axis=0)))

    def derivatives(self, scores: Floats) -> tuple[Floats, Floats]:
        """Return each row's gradients and Hessians in its scores."""
        predicted = probabilities(scores)
        return self.weights * (predicted - self.targets), self.weights * predicted * (1 - predicted)

    def curvature(self, predicted: Floats, move: Floats) -> float:
        """Return the second derivative along `move`."""
        weighted = predicted * move
        return float(self.weights @ ((weighted * move).sum(axis=0) - weighted.sum(axis=0) ** 2))


def out_of_fold(scores: Sequence[Floats], losses: Sequence[Loss]) -> Floats:
    """Take each row's scores from the fold that tests it. A row that none tests gets zero."""
    held = [own * loss.held_out for own, loss in zip(scores, losses, strict=True)]
    return np.asarray(sum(held))


def probabilities(scores: Floats) -> Floats:
    if len(scores) == 1:
        return np.asarray(1 / (1 + np.exp(-scores.clip(-50, 50))))
    raised = np.exp(scores - scores.max(axis=0))
    return np.asarray(raised / raised.sum(axis=0))


def scores_of(points: Floats, design: Array) -> Floats:
    return (points.astype(np.float32) @ design).astype(np.float64)


def penalties(count: int) -> Floats:
    return np.append(TUNING.ridge / 100, np.full(count - 1, TUNING.ridge))


def gradient(design: Array, gradients: Floats, points: Floats) -> Floats:
    # `@` would keep the other threads waiting: it holds the GIL when its result is small.
    of_loss = np.dot(gradients.astype(np.float32), design.T)
    return np.asarray(of_loss + penalties(len(design)) * points)


def hessian_blocks(design: Array, hessians: Floats) -> Floats:
    """Return a Hessian for each column of points, leaving out how the columns interact."""
    blocks = np.empty((len(hessians), len(design), len(design)))
    for block, hessian in zip(blocks, hessians, strict=True):
        # Rows that weigh less than `grain` are thinned out evenly, and the rest stand in for them.
        grain = hessian.sum() / max(TUNING.hessian_rows / len(hessians), 2000) + 1e-12
        rows = np.flatnonzero(np.diff(np.cumsum(hessian / grain).astype(np.int64), prepend=0))
        scaled = design.take(rows, axis=1)
        scaled *= np.sqrt(np.maximum(hessian[rows], grain)).astype(np.float32)
        block[:] = scaled @ scaled.T
        # Neither the thinning nor single precision may make two features look alike.
        block[np.diag_indices_from(block)] += TUNING.damping + grain + 1e-6 * block.diagonal()
    return blocks + np.diag(penalties(len(design)))


def refit(design: Array, loss: Loss, points: Floats, blocks: Floats, steps: int) -> Floats:
    """Improve `points` by conjugate gradients, with Hessians from nearby as the preconditioner."""
    inverses, penalty = np.linalg.inv(blocks), penalties(len(design))
    scores = scores_of(points, design)
    value = loss.value(scores) + (penalty * points**2).sum() / 2
    direction, last_slope, last_size = np.zeros_like(points), np.zeros_like(points), 1.0
    for _ in range(steps):
        predicted = probabilities(scores)
        slope = gradient(design, loss.weights * (predicted - loss.targets), points)
        newton = (inverses @ slope[:, :, None])[:, :, 0]
        size = float((newton * slope).sum())
        if size < 0.02:
            break
        direction = max(0.0, (size - (newton * last_slope).sum()) / last_size) * direction - newton
        last_slope, last_size, move = slope, size, scores_of(direction, design)
        curvature = loss.curvature(predicted, move) + (penalty * direction**2).sum()
        length = -(slope * direction).sum() / curvature
        for _ in range(20):
            tried, moved = points + length * direction, scores + length * move
            if (reached := loss.value(moved) + (penalty * tried**2).sum() / 2) <= value:
                points, scores, value = tried, moved, reached
                break
            length /= 2
    return points
