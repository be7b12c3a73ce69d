"""Cross-validation over the network: folds, the choice of lambda, scores and personal models."""
