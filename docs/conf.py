"""Sphinx settings."""

import rankpca_sk

project = "rankpca_sk"
release = rankpca_sk.__version__
author = "The rankpca_sk developers"
extensions = ["myst_parser", "numpydoc", "sphinx.ext.autodoc", "sphinx.ext.viewcode"]
exclude_patterns = ["_build"]
html_theme = "furo"
html_show_copyright = False
myst_heading_anchors = 3
autodoc_typehints = "none"
numpydoc_show_class_members = False
# The methods that every scikit-learn estimator has are in scikit-learn's manual.
autodoc_default_options = {
    "members": True,
    "inherited-members": "BaseEstimator,BaseException",
    "exclude-members": (
        "get_metadata_routing,set_output,fit_transform,get_feature_names_out,set_fit_request,"
        "set_score_request,set_transform_request,shape_,components_se_,communalities_,solver_,"
        "outlier_rows_,outlier_cells_"
    ),
}
