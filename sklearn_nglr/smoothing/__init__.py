"""Kernels, bandwidths and local fits: arrays in, arrays out. Internal."""
