"""The tests: each takes a `Problem`, and returns an `Outcome` with its p-value."""
