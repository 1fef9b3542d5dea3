"""Two questions about the 50 versicolor flowers in Fisher's iris data."""

import numpy as np
from sklearn.datasets import load_iris

from rankpca_sk import PseudoGaussianTest, RankEigenvalueTest, RankEigenvectorTest

iris = load_iris()
X = np.log(iris.data[iris.target == 1])

print("1. Is the first principal axis of the log measurements just size?")
print("   It is if big flowers are scaled-up small ones: all four weights are then equal.\n")
rank = RankEigenvectorTest(direction=[1, 1, 1, 1]).fit(X).test()
classical = PseudoGaussianTest(direction=[1, 1, 1, 1]).fit(X).test()
for name, weight in zip(iris.feature_names, rank.estimate, strict=True):
    print(f"   weight of log {name.removesuffix(' (cm)'):13} {weight:.2f}")
print(f"\n   signed-rank test      p = {rank.pvalue:.2g}")
print(f"   pseudo-Gaussian test  p = {classical.pvalue:.2g}\n")
if rank.reject:
    fastest = iris.feature_names[rank.estimate.argmax()].removesuffix(" (cm)")
    print(f"   No. The axis is {rank.angle:.0f} degrees from equal weights, more than chance")
    print(f"   explains at the 5% level. Shape changes with size: {fastest} grows fastest.")
else:
    print("   It may be: these flowers do not rule out equal weights.")

print("\n2. Do two axes explain more than 80% of the variation?\n")
share = RankEigenvalueTest(n_components=2, proportion=0.8).fit(X)
rank, (low, high) = share.test(), share.confidence_interval()
classical = PseudoGaussianTest("eigenvalue", n_components=2, proportion=0.8).fit(X).test()
print(f"   estimated share       {rank.estimate:.1%} (95% interval {low:.1%} to {high:.1%})")
print(f"   signed-rank test      p = {rank.pvalue:.2g}")
print(f"   pseudo-Gaussian test  p = {classical.pvalue:.2g}\n")
if rank.reject:
    print("   Yes: a true share of 80% or less would rarely give flowers like these.")
else:
    visible = 0.8 + rank.diagnostics.detectable_effect
    print("   Not shown at the 5% level. That does not mean that the share is smaller:")
    print(f"   {len(X)} flowers would reliably reveal only a share of {visible:.0%} or more.")
if classical.reject != rank.reject:
    print("   The two tests fall on either side of 5%, so the evidence is borderline.")

print("\nThe pseudo-Gaussian tests rest on the covariance, and fail under heavy tails.")
print("The signed-rank tests stay valid there. Choose one before you look at the p-values.")
