"""The two factors of the noise scale, learned together."""

from dataclasses import dataclass, replace

import numpy as np

from modevcm._compat.adaptive.noise import Noise, fit_noise, noise_features, thin
from modevcm._compat.adaptive.profile import QUIET, Profile, fit_profile
from modevcm._compat.adaptive.start import admit
from modevcm._compat.adaptive.working import Working
from modevcm.core.arrays import Matrix, Vector


@dataclass(frozen=True)
class Scales:
    """Some rows, a model of their noise, and the scale that it gives to ``each``."""

    u: Vector
    X: Matrix
    features: Matrix  # of the rows that it learns from
    noise: Noise
    profile: Profile
    each: Vector

    @classmethod
    def even(cls, u: Vector, X: Matrix) -> "Scales":
        """One scale for all."""
        features = noise_features(thin(u), thin(X))
        return cls(
            u, X, features, Noise(np.zeros(features.shape[1])), Profile(), np.ones(len(u))
        )

    def learn(
        self, fitted: Vector, errors: Vector, trusted: Vector, working: Working | None
    ) -> "Scales":
        """Refit each factor to what the other leaves of the errors."""
        u, value, errors, trusted = map(thin, (self.u, fitted, errors, trusted))
        redundancy = np.ones(
            self.X.shape[1] + 1
        )  # along u, the fitted value and each covariate
        if working:
            wave = np.cos(12 * np.pi * self.u)  # a profile's detail changes faster than u
            along = np.column_stack([wave, fitted, self.X[:, 1:]])
            redundancy += (working.redundancy(along) - 1) * len(u) / len(self.u)
        of_features = np.concatenate([redundancy[[0, 0, 0]], redundancy[2:], redundancy[2:]])
        factor = self.profile(u, value)
        noisy = factor > QUIET
        noise = fit_noise(
            self.features[noisy], (errors / factor)[noisy], self.noise, of_features
        )
        scale = noise.scale(self.features)
        # a misrecorded covariate makes both the fitted value and the error wild
        kept = admit(trusted, errors / scale / factor, noisy)
        profile = fit_profile(
            u[kept], value[kept], errors[kept], scale[kept], self.profile, redundancy
        )
        each = noise.at(self.u, self.X) * profile(self.u, fitted)
        return replace(self, noise=noise, profile=profile, each=each)
