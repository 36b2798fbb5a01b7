"""SGD-exp on users' data: the estimator, and the `fit` and `predict` commands around it."""
