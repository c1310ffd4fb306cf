"""Samples that could have arisen if the model were right, and the p-values that they give."""
