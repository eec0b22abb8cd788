"""The retired engine of ModeVCM, once ``modevcm.core.adaptive``. See ``_compat``."""
