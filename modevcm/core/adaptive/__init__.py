"""ModeVCM's mathematics, which goes beyond the paper. Chapters 11 and 12 derive it."""
