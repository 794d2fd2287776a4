"""Rescore matches with a cross-validated linear SVM, in the manner of Percolator."""

import numpy as np
import pandas as pd
from counting import accepted_targets
from sklearn.preprocessing import scale
from sklearn.svm import LinearSVC

FOLDS = 3
ROUNDS = 10
# Small sets have too few matches to certify 1%, so training falls back on looser rates.
TRAINING_RATES = (0.01, 0.05, 0.1)
MIN_EXAMPLES = 10


def confident_targets(scores: np.ndarray, decoy: np.ndarray) -> np.ndarray:
    """Positions of the targets to learn from."""
    matches = pd.DataFrame({"score": scores, "decoy": decoy})
    for rate in TRAINING_RATES:
        positions = accepted_targets(matches, rate).index.to_numpy()
        if len(positions) >= MIN_EXAMPLES:
            break
    return positions


def train(features: np.ndarray, scores: np.ndarray, decoy: np.ndarray) -> LinearSVC | None:
    """Separate confident targets from decoys, choosing the targets again after each fit."""
    model = None
    for _ in range(ROUNDS):
        targets = confident_targets(scores, decoy)
        if min(len(targets), decoy.sum()) < MIN_EXAMPLES:
            break
        examples = np.concatenate([targets, np.flatnonzero(decoy)])
        model = LinearSVC(C=0.1, class_weight="balanced", dual=False)
        model.fit(features[examples], ~decoy[examples])
        scores = model.decision_function(features)
    return model


def rescore(features: pd.DataFrame, scores: np.ndarray, decoy: np.ndarray) -> np.ndarray:
    """Score each match by a model that never saw it; keep `scores` if there is too little data."""
    standardised = scale(features.to_numpy(dtype=float))
    folds = np.random.default_rng(1).permutation(len(scores)) % FOLDS
    rescored = np.empty(len(scores))
    for fold in range(FOLDS):
        seen = folds != fold
        model = train(standardised[seen], scores[seen], decoy[seen])
        if model is None:
            return scores
        margins = model.decision_function(standardised)
        # The folds' scores are comparable once put in units of their decoys' spread.
        null = margins[seen & decoy]
        rescored[~seen] = (margins[~seen] - null.mean()) / null.std()
    return rescored
