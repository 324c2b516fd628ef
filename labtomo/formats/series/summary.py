from ..tracking.summary import FIGURE_TITLES

__all__ = ["FIGURE_TITLES"]
