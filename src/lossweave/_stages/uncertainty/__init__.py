"""The error of the fit, and the back-test."""
