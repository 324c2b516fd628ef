"""The polarization bench: a quarter-wave and a half-wave plate for each photon."""

from ..photon.analyzer import Analyzer
from ..photon.bench import PhotonBench
from ..photon.operator import hand_mounts
from ..photon.simulation import SimulatedOptics
from .analyzer import PlateAnalyzer
from .by_hand import HandAnalyzer
from .profile import PolarizationProfile
from .simulation import simulated_optics


class PolarizationBench(PhotonBench):
    profile_class = PolarizationProfile

    def make_analyzer(self, profile: PolarizationProfile) -> Analyzer:
        return (HandAnalyzer if hand_mounts(profile) else PlateAnalyzer)(profile, self.devices)

    def simulated_optics(self, truth: PolarizationProfile) -> SimulatedOptics:
        return simulated_optics(truth, hand_mounts(truth))
