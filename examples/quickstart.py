"""Two questions about the 50 versicolor flowers in Fisher's iris data."""

import numpy as np
from sklearn.datasets import load_iris

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest, RankPCA

iris = load_iris()
X = np.log(iris.data[iris.target == 1])

print("1. Is the first principal component of the log measurements just size?")
print("   It is if big flowers are scaled-up small ones: all four loadings are then equal.\n")
loadings = RankPCA(n_components=1).fit(X).components_[0]
axis = RankEigenvectorTest(direction=[1, 1, 1, 1]).fit(X)
rank, angle = axis.test(), axis.confidence_interval().estimate
classical = PseudoGaussianTest(direction=[1, 1, 1, 1]).fit(X).test()
for name, loading in zip(iris.feature_names, loadings, strict=True):
    print(f"   loading of log {name.removesuffix(' (cm)'):13} {loading:.2f}")
print(f"\n   signed-rank test      p = {rank.pvalue:.2g}")
print(f"   pseudo-Gaussian test  p = {classical.pvalue:.2g}\n")
if rank.reject:
    fastest = iris.feature_names[loadings.argmax()].removesuffix(" (cm)")
    print(f"   No. It is {angle:.0f} degrees from equal loadings, more than chance")
    print(f"   explains at the 5% level. Shape changes with size: {fastest} grows fastest.")
else:
    print("   It may be: these flowers do not rule out equal loadings.")

print("\n2. Do two components explain more than 80% of the variance?\n")
explained = RankEigenvalueTest(n_components=2, proportion=0.8).fit(X)
rank, (low, high) = explained.test(), explained.confidence_interval()
classical = PseudoGaussianTest("eigenvalue", n_components=2, proportion=0.8).fit(X).test()
print(f"   explained variance    {rank.estimate:.1%}")
print(f"   confidence interval   {low:.1%} to {high:.1%}")
print(f"   signed-rank test      p = {rank.pvalue:.2g}")
print(f"   pseudo-Gaussian test  p = {classical.pvalue:.2g}\n")
if rank.reject:
    print("   Yes: a true value of 80% or less would rarely give flowers like these.")
else:
    visible = 0.8 + rank.diagnostics.detectable_effect
    print("   Not shown at the 5% level. That does not mean that they explain less:")
    print(f"   {len(X)} flowers would reliably reveal only {visible:.0%} or more.")
if classical.reject != rank.reject:
    print("   The two tests fall on either side of 5%, so the evidence is borderline.")

print("\nThe pseudo-Gaussian tests rest on the covariance, and fail under heavy tails.")
print("The signed-rank tests stay valid there. Choose one before you look at the p-values.")
