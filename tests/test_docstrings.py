"""Each public docstring is written out in full, so these tests keep the copies alike."""

import dataclasses
import inspect
import re
from collections import defaultdict
from fnmatch import fnmatchcase

import pytest

import rankpca_sk

# An entry has the same type and text wherever its name appears; only its default may differ.
# The two tables below give the exceptions, as patterns of public names and the entries concerned.

# These objects share a meaning of their own, and are compared with each other.
SHARED_APART = {
    "RankCommon*Test": "components_ explained_variance_ratio_ location_ score_function_ shape_",
    "RankCommon*Test.fit": "y",
    "RankCommon*Test.score": "y",
    "*.score*": "X",
    "*Test.inverse_transform": "X",
    "*.fit*": "X",
    "covariance.*": "nan_policy",
    "RankEigen*.confidence_interval": "confidence_level",
    "power.*": "alpha law shape",
    "power.simulate_*": "random_state test",
    "theory.*_tangent": "parameter",
}
# Each of these objects has its own meaning, and is compared with nothing.
OWN = {
    "*Test": "constraint",
    "*Test.test": "hypothesis",
    "RankSphericityTest": "n_components",
    "RankChangeTest": "calibration n_components n_resamples random_state standardize",
    "SamplingAdequacy": "df n_samples pvalue statistic",
    "sampling_adequacy": "X",
    "ParametricTest": "nan_policy",
    "RankPCA": "alpha calibration components_ explained_variance_ratio_ n_components random_state "
    "standardize",
    "RankCommonAxisTest": "n_components",
    "*Test.compare_pairs": "hypothesis",
    "RankPCA.contributions": "kind",
    "RankPCA.inverse_transform": "X",
    "RankPCA.summary": "confidence_level",
    "RotatedPCA.summary": "confidence_level",
    "RotatedPCA": "explained_variance_ratio_",
    "ConfidenceInterval": "estimate notes warnings",
    "PCATestResult.power": "n_samples",
    "covariance.DuembgenShape": "location_",
    "covariance.RankShape": "random_state",
    "datasets.*": "law random_state",
    "laws.*.sample": "random_state",
    "power.relative_efficiency": "law score_function",
    "scores.*": "df eta",
    "theory.*": "X component law n_components proportion",
    "plot.*": "X alpha component components direction distances effect estimator feature_names "
    "high hypothesis loadings low n_components n_samples panels_ power scores shares "
    "threshold title y",
    "plot.Biplot*": "max_features",
    "plot.Scree*": "confidence_level",
}


def public_objects():
    """Yield each public class and function, and the methods that the package gives a class."""
    top = {name: getattr(rankpca_sk, name) for name in rankpca_sk.__all__}
    found = {name: item for name, item in top.items() if not inspect.ismodule(item)}
    for prefix in top.keys() - found.keys():
        found |= {f"{prefix}.{name}": getattr(top[prefix], name) for name in top[prefix].__all__}
    for name, item in sorted(found.items()):
        yield name, item
        for own, member in inspect.getmembers(item) if inspect.isclass(item) else ():
            ours = (getattr(member, "__module__", None) or "").startswith("rankpca_sk")
            if ours and inspect.isroutine(member) and not own.startswith("_"):
                yield f"{name}.{own}", member


OBJECTS = dict(public_objects())
CLASSES = [name for name, item in OBJECTS.items() if inspect.isclass(item)]


def entries(item, section):
    """Yield the name and text of each entry in a section, less its default and line breaks."""
    _, *parts = re.split(r"^(\w[\w ]*)\n-{3,}\n", inspect.getdoc(item) or "", flags=re.MULTILINE)
    body = dict(zip(parts[::2], parts[1::2], strict=True)).get(section, "")
    for head, text in re.findall(r"^(\S.*)((?:\n+ .*)*)", body, flags=re.MULTILINE):
        names, _, kind = head.partition(" : ")
        for name in names.split(", "):
            yield name.lstrip("*"), " ".join([kind.split(", default=")[0], "|", *text.split()])


def listed(table, owner, name):
    """Return the first pattern under which a table lists this object's entry, if any."""
    patterns = (own for own, names in table.items() if name in names.split())
    return next((own for own in patterns if fnmatchcase(owner, own)), None)


def disagreements(shared_apart, own):
    """Yield a description of each entry that has several texts where it should have one."""
    texts = defaultdict(lambda: defaultdict(list))
    for section, owner, name, text in ENTRIES:
        if not listed(own, owner, name):
            texts[section, name, listed(shared_apart, owner, name)][text].append(owner)
    for (section, name, _), versions in texts.items():
        if len(versions) > 1:
            lines = [f"  {', '.join(owners)}:\n    {text}" for text, owners in versions.items()]
            yield "\n".join([f"{name} differs under {section}:", *lines])


ENTRIES = [
    (section, owner, *entry)
    for owner, item in OBJECTS.items()
    for section in ("Parameters", "Attributes")
    for entry in entries(item, section)
]


def test_an_entry_has_the_same_text_wherever_it_appears():
    if found := list(disagreements(SHARED_APART, OWN)):
        advice = "Make the texts agree, or if the meanings differ, add to SHARED_APART or OWN."
        pytest.fail("\n\n".join([*found, advice]), pytrace=False)


def test_every_exception_names_an_entry_that_exists():
    stale = [
        (pattern, name)
        for pattern, names in [*SHARED_APART.items(), *OWN.items()]
        for name in names.split()
        if not any(own == name and fnmatchcase(owner, pattern) for _, owner, own, _ in ENTRIES)
    ]
    assert not stale


@pytest.mark.parametrize("name", CLASSES)
def test_a_class_documents_its_constructors_arguments_and_no_others(name):
    kind = OBJECTS[name]
    documented = [own for own, _ in entries(kind, "Parameters")]
    if dataclasses.is_dataclass(kind) and not documented:  # a result lists its fields as attributes
        documented = [own for own, _ in entries(kind, "Attributes")]
        documented = [own for own in documented if not isinstance(vars(kind).get(own), property)]
    built_in = not inspect.isfunction(kind.__init__)
    arguments = [] if built_in else list(inspect.signature(kind.__init__).parameters)[1:]
    assert sorted(documented) == sorted(arguments)


def test_no_placeholder_is_left():
    left = {
        name: found
        for name, item in OBJECTS.items()
        if (found := re.findall(r"\$\{?[A-Za-z_]\w*", inspect.getdoc(item) or ""))
    }
    assert not left


@pytest.mark.parametrize("name", [name for name in CLASSES if name in rankpca_sk.__all__])
def test_the_source_of_a_class_can_be_shown(name):
    assert re.search(rf"^class {name}\b", inspect.getsource(OBJECTS[name]), flags=re.MULTILINE)
