"""ModeVCM's mathematics, which goes beyond the paper. Start at ``fit.py``: it is the whole
algorithm, and names the file of each step. Chapters 11 to 14, 16 and 17 derive the steps.

The model is y = Πγ + noise. A *term* is a column of X times its coefficient, or all the
columns of a factor, and Π has a column for each basis function of each column of X. γ has a
normal prior, which acts as a roughness penalty. A row's *score* is its weight times its
residual: the slope of its log likelihood. A basis's *level* counts how often its knots have
been doubled.
"""
