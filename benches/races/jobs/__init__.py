"""The jobs that people bring to a linear-model library, timed as calls from Python."""

from collections.abc import Callable

from ..workspace import Workspace
from . import classifiers, lasso, paths, quantile, ridge, tables
from .job import Job

#: For each name, the task in a few words, and what makes the job.
Jobs = dict[str, tuple[str, Callable[[Workspace], Job]]]

EVERYDAY: Jobs = {
    "ridge-tall": ("60,000×784", ridge.tall),
    "ridge-wide": ("784×20,000", ridge.wide),
    "ridge-targets": ("20,000×392, 100 targets", ridge.targets),
    "ridge-loo": ("20,000×784, defaults", ridge.leave_one_out),
    "lasso-wide": ("784×20,000", lasso.wide),
    "lasso-path-wide": ("784×20,000", lasso.path_wide),
    "lasso-path-tall": ("20,000×784", lasso.path_tall),
    "lasso-cv": ("5,000×400, defaults", lasso.cv),
    "l1-logistic-wide": ("1,000×10,000", lasso.logistic_wide),
    "probe-10": ("10,000×512, softmax", classifiers.probe_10),
    "probe-200": ("10,000×384, softmax", classifiers.probe_200),
    "logistic-cv": ("10,000×256, defaults", classifiers.logistic_cv),
    "one-against-rest": ("20 Newsgroups, SVM", classifiers.one_against_rest),
    "svm-hinge": ("20,000×784", classifiers.hinge),
    "table": ("41,188 rows, Poisson", tables.few_levels),
    "table-many-levels": ("41,188 rows, Poisson", tables.many_levels),
}
FURTHER: Jobs = {
    "group-lasso-path": ("784×20,000", paths.group_lasso_path),
    "quantile-housing": ("20,433×8", quantile.housing),
    "quantile-million": ("1,000,000×10", quantile.million),
}
#: The peers take so long on these that they run only when they are named.
SLOW: Jobs = {"lasso-path-text": ("imdb-counts", paths.lasso_path_text)}
JOBS = EVERYDAY | FURTHER | SLOW

#: The peers that have led a full search, for the jobs whose other peers are slow to search.
LEADERS = {
    "lasso-wide": ["skglm"],
    "lasso-path-wide": ["adelie"],
    "lasso-path-tall": ["scikit-learn"],
    "l1-logistic-wide": ["skglm", "adelie"],
    "probe-10": ["scikit-learn newton-cg"],
    "probe-200": ["scikit-learn lbfgs"],
    "table-many-levels": ["scikit-learn newton-cholesky"],
    "group-lasso-path": ["adelie"],
    # scikit-learn is far behind on the housing, and its time grows faster than the rows.
    "quantile-million": ["statsmodels", "ReHLine"],
}
