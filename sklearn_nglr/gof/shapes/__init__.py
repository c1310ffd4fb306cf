"""The shapes against which the default test scores residuals. `_catalogue` lists them."""
