"""Seismic knowledge: matricizations, priors, outlier screening and tuning."""
