site_name: strokegraph
site_description: Handwritten characters as graphs
exclude_docs: tools/
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, examples, strokegraph]

nav:
  - Start:
      - index.md
      - choosing.md
      - changelog.md
  - Course: course/index.md  # docs/tools/pages.py adds the lessons
  - Guides:
      - stroke-graphs.md
      - modelling.md
      - parts.md
      - dynamic-networks.md
      - networks.md
      - words.md
      - probabilities.md
      - real-ink.md
      - comparing.md
      - experiments.md
      - auditing.md
      - pad.md
      - shipped.md
      - formats.md
      - mathematics.md
  - Results:
      - results.md
      - speed.md
      - papers.md
      - corpora.md
  - Reference: reference/index.md  # and a page for each package
  - Develop:
      - contributing.md
      - architecture.md
      - extending.md

theme:
  name: material
  font: false
  icon:
    logo: material/draw
  palette:
    primary: blue grey
  features: [content.code.copy, navigation.footer, navigation.sections, navigation.tabs, search.highlight]
extra_css: [assets/manual.css]
extra_javascript: [assets/mathjax.js]  # which the hook copies in
extra:
  polyfills: [assets/iframe-worker.js]

markdown_extensions:
  - admonition
  - pymdownx.arithmatex: {generic: true}
  - pymdownx.highlight
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

hooks: [docs/tools/pages.py]

plugins:
  - search
  - offline
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            docstring_section_style: list
            extensions: [docs/tools/docstrings.py]
            filters: ["!^_", "!^(to|from)_state$"]
            heading_level: 1
            line_length: 88
            members_order: alphabetical
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_root_full_path: true
            show_source: false

validation:
  anchors: warn
  omitted_files: warn
  unrecognized_links: warn
