"""Draw the README's picture: ``python docs/make_readme_picture.py``."""

from pathlib import Path

import matplotlib.pyplot as plt
from sklearn.datasets import load_diabetes

from skgsa import KernelGSA

X, y = load_diabetes(return_X_y=True, as_frame=True)
gsa = KernelGSA(output_kernel="linear").fit(X, y)
gsa.decompose(methods=["ols", "shapley"])

figure, (left, right) = plt.subplots(1, 2, figsize=(9, 3.6), layout="constrained")
figure.get_layout_engine().set(wspace=0.08)
gsa.ols_.plot(ax=left)
gsa.shapley_.plot(ax=right)
left.set_title("Learning sequence", loc="left", fontsize="medium", weight="bold")
right.set_title("Shapley effects", loc="left", fontsize="medium", weight="bold")
figure.savefig(Path(__file__).parent / "_static" / "diabetes.png", dpi=120)
