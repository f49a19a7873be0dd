"""Arrays in, frozen results out."""

from analysis.arrays import AnalysisError
from analysis.evoked import TrainResult, analyze_train
from analysis.indices import W_THRESHOLD, phase_clustering

__all__ = ["W_THRESHOLD", "AnalysisError", "TrainResult", "analyze_train", "phase_clustering"]
