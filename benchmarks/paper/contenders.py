"""The methods in the paper's tables, with the settings that its authors' scripts give them."""

from benchmarks.paper.mclust_start import GmdFromMclustStart, GmdmFromMclustStart
from benchmarks.paper.pieces import efdm_from, our_distances, true_mean
from monitor.methods.registry import METHODS, make_settings


def contender(method, **settings):
    return METHODS[method], make_settings(method, settings)


def mixtures(name, method, p, k):
    """Ours, and for several Gaussians also ours from mclust's start. The scripts fix the full covariance."""
    kind, settings = contender(method, principal_components=p, clusters=k, covariance="full")
    restarted = {"gmd": GmdFromMclustStart, "gmdm": GmdmFromMclustStart}[method]
    return {name: (kind, settings)} | ({f"{name}, mclust's start": (restarted, settings)} if k > 1 else {})


IN_ALL = {
    "EFDM": contender("efdm"),
    "EFDM, true mean": efdm_from(true_mean, our_distances),
    "SNCM1": contender("sncm"),
    "SNCM2": contender("sncm", mean="karcher"),
}

EXPERIMENTS_1_AND_2 = {
    **IN_ALL,
    **mixtures("GMD1", "gmd", 2, 1),
    "GMD2": mixtures("GMD2", "gmd", 3, 2)["GMD2"],
    **mixtures("GMD2, p = 4 and K = 1", "gmd", 4, 1),  # what the script of experiment 2 runs as GMD2
    **mixtures("GMD3", "gmd", 5, 2),
    **mixtures("GMDM", "gmdm", 5, 2),
}

EXPERIMENT_3 = {
    **IN_ALL,
    **mixtures("GMD1", "gmd", 10, 1),
    **mixtures("GMDM1", "gmdm", 10, 1),
    **mixtures("GMD2", "gmd", 5, 2),
    **mixtures("GMDM2", "gmdm", 5, 2),
    **mixtures("GMD3", "gmd", 4, 3),
    **mixtures("GMDM3", "gmdm", 4, 3),
}


def paper_name(name):
    """The row of the paper's tables that a contender is compared with."""
    return name.partition(",")[0]
