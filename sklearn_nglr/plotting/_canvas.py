"""What every plot needs from matplotlib, which is imported only on use."""

from typing import Any


def pyplot() -> Any:
    """`matplotlib.pyplot`, or an error that says how to get it."""
    try:
        import matplotlib.pyplot as plt
    except ImportError as error:
        raise ImportError("Plotting needs matplotlib: pip install matplotlib") from error
    return plt


def single_axes(ax: Any) -> Any:
    """`ax`, or the axes of a new figure."""
    return pyplot().subplots(layout="constrained")[1] if ax is None else ax


# Column names are the user's text: a dollar sign in one must not start a formula.
PLAIN_TEXT = {"parse_math": False, "usetex": False}
