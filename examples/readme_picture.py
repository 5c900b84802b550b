"""Draw the README's picture: `python examples/readme_picture.py docs/images/fit.png`."""

import sys

import matplotlib.pyplot as plt

import mixtura as mx


def main(path: str) -> None:
    figure, (left, right) = plt.subplots(1, 2, figsize=(10, 3.8), layout="constrained")

    mx.fit(mx.datasets.load("galaxies"), k=4).plot(ax=left)
    left.set_title("Velocities of 82 galaxies", loc="left")

    mx.fit(mx.datasets.load("faithful")).plot(ax=right)
    right.set_title("Eruptions of Old Faithful", loc="left")

    for ax in (left, right):
        ax.spines[["top", "right"]].set_visible(False)
    figure.savefig(path, dpi=130)


if __name__ == "__main__":
    main(sys.argv[1] if len(sys.argv) > 1 else "fit.png")
