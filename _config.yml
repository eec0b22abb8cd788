title: Modal Regression with Varying Coefficients
author: the modevcm contributors
copyright: ""
only_build_toc_files: true
exclude_patterns:
  - ".*"
  - _build
  - build
  - "**.ipynb_checkpoints"
  - book/assignments

execute:
  execute_notebooks: "off" # the site shows the stored outputs; `make test` checks them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

sphinx:
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx-mathjax-offline
  config:
    language: en
    myst_heading_anchors: 3
    autodoc_member_order: bysource
    autodoc_typehints: none
