title: Adaptive RBF-PUM collocation
author: The rbfpum developers
copyright: "2026"
only_build_toc_files: true
exclude_patterns: [".*", _build, build, "**.ipynb_checkpoints"]
bibtex_bibfiles: [book/references.bib]

execute:
  execute_notebooks: "off" # papermill executes them

parse:
  myst_enable_extensions: [amsmath, colon_fence, dollarmath]

latex:
  latex_engine: xelatex
  use_jupyterbook_latex: false
  latex_documents:
    targetname: rbfpum.tex

sphinx:
  recursive_update: true
  extra_extensions:
    - sphinx.ext.autodoc
    - sphinx.ext.napoleon
    - sphinx.ext.viewcode
    - sphinx-mathjax-offline
    - sphinx_proof
  local_extensions:
    book.extensions: .
  config:
    autodoc_member_order: bysource
    autodoc_typehints: none
    bibtex_default_style: plain
    bibtex_reference_style: author_year
    copybutton_prompt_text: ">>> "
    html_context:
      default_mode: auto
    html_css_files: [book.css]
    html_domain_indices: [py-modindex] # that of the theorems would list their labels
    html_js_files: [book.js]
    html_show_search_summary: false # book/extensions/search.py makes them, with no fetching
    html_static_path: [book/_static]
    html_theme_options:
      navbar_persistent: [] # otherwise the phone menu is dead and the search box doubled
      show_navbar_depth: 2
    latex_domain_indices: [py-modindex]
    latex_elements:
      figure_align: H # the text expects each figure where it stands
      tableofcontents: \renewcommand{\contentsname}{Contents}\sphinxtableofcontents
    math_eqref_format: "({number})"
    myst_heading_anchors: 3 # so that a link to a heading works here as it does on GitHub
    napoleon_use_ivar: true
    nb_merge_streams: true
    nb_render_markdown_format: myst
    python_use_unqualified_type_names: true # the folders of the module are not public
