"""Classifiers of whole slices, as scikit-learn estimators."""
