title: Modal Regression with Varying Coefficients
author: the modevcm contributors

repository:
  # The one place for the project's address, as https://github.com/OWNER/NAME.
  # Setting it adds the repository, Binder and Colab buttons.
  url: ""
  branch: main

launch_buttons:
  notebook_interface: jupyterlab
  binderhub_url: https://mybinder.org
  colab_url: https://colab.research.google.com

only_build_toc_files: true
exclude_patterns:
  - ".*"
  - _build
  - build
  - "**.ipynb_checkpoints"
  - book/assignments # never rendered: the sources hold the solutions

execute:
  execute_notebooks: "off" # the site shows the stored outputs; `make test` checks them

parse:
  myst_enable_extensions: [amsmath, colon_fence, deflist, dollarmath]

html:
  favicon: book/_site/static/favicon.svg

sphinx:
  local_extensions:
    repository_links: book/_site
    section_links: book/_site
    section_search: book/_site
  recursive_update: true
  config:
    # In full, to leave out Jupyter Book's sphinx_thebe, which raises a script error on each page.
    extensions:
      - jupyter_book
      - myst_nb
      - repository_links
      - section_links
      - section_search
      - sphinx.ext.autodoc
      - sphinx.ext.napoleon
      - sphinx-mathjax-offline
      - sphinx_book_theme
      - sphinx_comments
      - sphinx_copybutton
      - sphinx_design
      - sphinx_external_toc
      - sphinx_togglebutton
    language: en
    myst_heading_anchors: 3
    mathjax3_config:
      chtml: # centring would leave a gap as wide as the equation's number, even on a phone
        displayAlign: left
    autodoc_member_order: bysource
    autodoc_typehints: none
    toc_object_entries_show_parents: hide
    nb_render_markdown_format: myst
    nb_merge_streams: true
    nb_code_prompt_show: Show the code
    nb_code_prompt_hide: Hide the code
    templates_path: [book/_site/templates]
    html_static_path: [book/_site/static]
    html_css_files: [book.css, print.css]
    html_js_files: [book.js]
    html_show_copyright: false
    html_context:
      default_mode: auto # light or dark, as the reader's system is
    html_theme_options:
      footer_content_items: author.html
