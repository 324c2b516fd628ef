from ..tracking.analysis import SeriesAnalysis

__all__ = ["SeriesAnalysis"]
