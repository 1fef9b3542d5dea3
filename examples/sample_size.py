"""How many flowers would show that the first axis is 10 degrees from isometry?

The 50 virginica flowers of Fisher's iris data serve as the pilot study.
"""

import numpy as np
from _figures import save
from sklearn.datasets import load_iris

from rankpca_sk import RankEigenvectorTest
from rankpca_sk.plot import PowerDisplay
from rankpca_sk.power import required_n_samples, simulate_power

iris = load_iris()
pilot = RankEigenvectorTest().fit(np.log(iris.data[iris.target == 2]))
result = pilot.test()
print(f"The pilot gives p = {result.pvalue:.2f} for isometry, which says little:")
print(f"its power against an angle of 10 degrees is {result.power(10):.0%}.\n")

# Plan for the pilot's shape, with the hypothesis off in the way that is hardest to see.
first, second = pilot.components_[:2]
planned = RankEigenvectorTest(direction=first + np.tan(np.radians(10)) * second)
for law in ("normal", "t5"):
    n = required_n_samples(planned, pilot.shape_, law, power=0.8)
    check = simulate_power(planned, pilot.shape_, n, law, n_repeats=1000, random_state=0)
    print(f"{law:6} tails: {n} flowers for 80% power. Simulation finds {check.power:.0%}.")

save(PowerDisplay.from_estimator(pilot, effect=10).figure_, "sample_size")
