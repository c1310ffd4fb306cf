"""A user's model as a null hypothesis. Only `adapters` knows which library it came from."""
