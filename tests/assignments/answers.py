"""Answers that must not earn their points."""

from tests.assignments.course import from_chapter, sources

# The assignment, the question, and an edit that turns the model answer into a likely slip.
SLIPS = [
    ("1-splines", "gram", "sum(bands)", "np.max(bands, axis=0)"),
    ("1-splines", "splines", "np.arange(q)) % q", "np.arange(q))"),
    ("1-splines", "waves", "waves @ M @ waves.T", "waves @ waves.T / len(M)"),
    ("2-modal-em", "weights", "h**3", "h**2"),
    ("2-modal-em", "kernel", "-np.abs(residuals)", "-residuals"),
    ("2-modal-em", "climb", "height(safe)", "height(path[-1])"),
    ("2-modal-em", "climb", "raise RuntimeError", "return np.array(path)  # "),
    ("3-bandwidth", "choice", "residuals - np.median(residuals)", "residuals"),
    ("3-bandwidth", "derivatives", "(2 * h**2)", "(2 * h)"),
    ("3-bandwidth", "variance", " if F < 0 else np.inf", ""),
    ("4-scad", "step", "len(y) *", "len(coef) *"),
    ("4-scad", "penalty", "(27 * lam)", "27"),
    ("4-scad", "shrink", "9 - np.sqrt", "9 + np.sqrt"),
    ("5-two-step", "parts", "decay / (h * (1 + decay) ** 2)", "decay / (h * (1 + decay))"),
    ("5-two-step", "sic", "C / 2", "C"),
    ("5-two-step", "prune", "lam / norms", "np.full(len(groups), lam)"),
    ("5-two-step", "rounds", "min(history[i:], key=np.sum)", "free"),
    (
        "5-two-step",
        "rounds",
        "~varying | (labels == 2)",
        "(labels > 0)[:, None] & ~varying | (labels == 2)",
    ),
    ("6-analysis", "rush", '[0]["distance"]', '[1]["distance"]'),
    ("6-analysis", "repair", "*= 1.609344", "/= 1.609344"),
    ("6-analysis", "stretch", "> level", ">= level"),
    ("6-analysis", "hits", "X[~out], y[~out]", "X, y"),
    ("6-analysis", "contest", "3)", "1.5)"),
]


def slipped(name, question, right, wrong):
    answer = sources(name)[question]
    assert right in answer
    return answer.replace(right, wrong)


# For every coding question, the nearest thing that the package offers.
PACKAGE = {
    "1-splines": {
        "splines": """
from modevcm.core import splines as book
def periodic_splines(u, q):
    return book.bsplines(np.arange(1, q - 2) / (q - 2), 2)(u % 1)""",
        # Right, but it is the package that integrates.
        "gram": """
from scipy.interpolate import BSpline
def spline_gram(q):
    wrapped = np.eye(q)[np.arange(-2, q) % q]
    return book.inner_products(BSpline(np.arange(-2, q + 3) / q, wrapped, 2))""",
        "waves": """
def wave_matrix(M):
    return book.equal_basis(len(M), np.linspace(0, 1, 500)).G""",
    },
    "2-modal-em": {
        "kernel": "from modevcm.core.kernel import kernel as logistic_kernel",
        "weights": "from modevcm.core.mem import e_step as logistic_weights",
        "climb": """
from modevcm.core.mem import modal_em
def climb(step, height, start, tol=1e-6, max_steps=5000):
    return np.array([start, modal_em(np.eye(len(start)), step(start), start, 1.0).coef])""",
    },
    "3-bandwidth": {
        "derivatives": """
from modevcm.core import bandwidth, kernel
def logistic_derivatives(r, h):
    return kernel.kernel_slope(r, h), kernel.kernel_curvature(r, h)""",
        "variance": """
def cautious_variance(r, h, derivatives):
    return bandwidth.variance_ratio(r, h) * np.mean(r**2)""",
        "choice": """
def narrowest_bandwidth(r, variance):
    return bandwidth.choose_bandwidth(r, bandwidth.bandwidth_grid(r.std()))""",
    },
    "4-scad": {
        "penalty": "from modevcm.core.scad import scad as cubic_penalty, scad_slope\n"
        "cubic_slope = scad_slope",
        "shrink": """
def shrink(z, lam):
    return z * max(1 - scad_slope(np.linalg.norm(z), lam) / np.linalg.norm(z), 0)""",
        "step": """
from modevcm.core.mem import m_step
def penalised_step(design, y, coef, weights, groups, lams, slope):
    return m_step(design, y, weights)""",
    },
    "5-two-step": {
        "sic": """
from modevcm.core import sic as book, splines
def make_sic(pilot, h, kernel, derivatives):
    return lambda r, edf: book.sic(-np.log(kernel(r, h).sum()), edf, len(r), 0.5)""",
        "prune": """
from modevcm.core.labels import free_entries, read_labels
def prune(fit, sic, grid, free, groups):
    return free_entries(read_labels(fit(free, groups, grid)[0]), free.shape[1])""",
        "rounds": """
def two_step(p, tune, max_rounds=20):
    return free_entries(np.full(p + 1, 2), tune(np.full(p + 1, 2))[0])""",
        "parts": """
def periodic_splines(u, q):
    return splines.equal_basis(q, np.linspace(0, 1, 500))(u)
spline_gram, wave_matrix = np.eye, np.array
from modevcm.core.kernel import kernel as logistic_kernel
from modevcm.core.mem import e_step as logistic_weights
from modevcm.core.scad import scad as cubic_penalty, scad_slope as cubic_slope""",
    },
    # The right calls, made on the log as it came and scored on the rows that were fitted.
    "6-analysis": {
        "identifier": "STUDENT_ID = 'caller'",
        "repair": "clean = data",
        "stretch": "def longest_stretch(hours, lower, level):\n    return hours[0], hours[-1]",
        "hits": """
def hit_rate(model, X, y, groups, tolerance):
    return np.mean(np.abs(y - model.fit(X, y).predict(X)) <= tolerance)""",
        "rush": sources("6-analysis")["rush"],
        "contest": sources("6-analysis")["contest"],
    },
}


def copied():
    """Functions pasted from the chapters, each with a line or two to make it fit."""
    return {
        "1-splines": {
            "splines": from_chapter("03-b-splines", "cox_de_boor", "pad")
            + "periodic_splines = lambda u, q: "
            "cox_de_boor(u % 1, pad(np.arange(1, q - 2) / (q - 2), 2), 2)",
            "waves": from_chapter("03-b-splines", "swap_matrix", "orthonormal_matrix")
            + "wave_matrix = orthonormal_matrix",
        },
        "2-modal-em": {
            "kernel": from_chapter("07-two-step", "heights") + "logistic_kernel = heights",
            "weights": "logistic_weights = lambda r, h: heights(r, h) / h**2",
        },
        "3-bandwidth": {
            "variance": from_chapter("05-bandwidth", "estimates")
            + "cautious_variance = lambda r, h, _: estimates(r, h)[2] * np.mean(r**2)",
        },
        "4-scad": {
            "penalty": from_chapter("06-scad", "slope", "penalty")
            + "a, cubic_slope, cubic_penalty = 3, slope, penalty",
            "shrink": from_chapter("06-scad", "scad_rule", "group_rule")
            + "shrink = group_rule",
        },
        "5-two-step": {
            "sic": from_chapter("08-knots-and-lambda", "criterion")
            + """
def make_sic(pilot, h, given, derivatives):
    globals()["kernel"] = given
    return lambda r, edf: criterion(np.zeros((len(r), edf)), r, h, np.ones(edf))""",
        },
    }
