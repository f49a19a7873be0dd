import numpy as np
from scipy.signal import welch

from analysis.spectra import overlapping_pieces, periodograms


def test_the_mean_over_the_pieces_is_welchs_spectrum():
    signal, window = np.random.default_rng(0).normal(size=5000).cumsum(), np.hanning(256)
    _, expected = welch(signal, window=window, detrend=False, return_onesided=False)
    found = periodograms(overlapping_pieces(signal, 256)).mean(axis=0) / np.sum(window**2)
    np.testing.assert_allclose(found, expected[:129], rtol=1e-9)
