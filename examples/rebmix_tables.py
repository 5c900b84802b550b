"""Tables 3 and 4 of Nagode (2015), from the velocities of 82 galaxies.

The Parzen results depend on the order of the rows, which breaks ties between modes and orders the
Bayes step. The paper's rows run through every third of the sorted values, three times over; with
that order every entry comes out as printed but one. For Weibull, histogram and AIC, 7 components
with 11 bins score 427.837 and the paper's 5 with 15 bins 427.838, so the paper's is shown beneath.
"""

from __future__ import annotations

import itertools

import numpy as np

import mixtura as mx

velocity = np.sort(mx.datasets.load("galaxies").to_numpy().ravel()) / 1000
velocity = np.concatenate([velocity[first::3] for first in range(3)])


def fit(family: str, preprocessing: str, criterion: str, bins: range | int) -> mx.RebmixFit:
    """REBMIX with the paper's settings."""
    return mx.rebmix(
        velocity,
        family,
        preprocessing=preprocessing,
        criterion=criterion,
        bins=bins,
        max_k=10,
        variant="2015",
    )


def show(family: str, preprocessing: str, criterion: str, bins: range | int) -> None:
    """Print one row of Table 3, whose likelihood is that of the bins' centres for a histogram."""
    found = fit(family, preprocessing, criterion, bins)
    loglik = found.candidates.sort("score")["loglik"][0]
    print(
        f"{family:10} {preprocessing:13} {criterion:9} "
        f"{found.k:2} {found.bins:3} {found.score:5.0f} {loglik:6.0f}"
    )


print("Table 3\nfamily     preprocessing criterion  c   v    IC  log L")
families = ["normal", "lognormal", "weibull", "gamma"]
for row in itertools.product(families, ["histogram", "kde"], ["AIC", "BIC"]):
    show(*row, range(7, 21))
print("The runner-up by 0.001, which the paper prints:")
show("weibull", "histogram", "AIC", 15)

print("\nTable 4, ordered by mean\n weight  meanlog   sdlog")
table = fit("lognormal", "histogram", "AIC", range(7, 21)).table()
for weight, meanlog, sdlog in table.select("weight", "meanlog", "sdlog").rows():
    print(f"{weight:7.3g} {meanlog:8.3g} {sdlog:7.3g}")
