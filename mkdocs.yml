site_name: strokegraph
site_description: Handwritten characters as graphs
exclude_docs: tools/
watch: [README.md, CHANGELOG.md, CONTRIBUTING.md, examples, strokegraph]

nav:
  - Start:
      - index.md
      - tutorial.md
      - choosing.md
      - glossary.md
  - How-to guides:
      - Build a graphical model:
          - stroke-graphs.md
          - lifts.md
          - shapes.md
          - symmetry.md
          - dots.md
          - pose.md
          - modelling.md
          - parts.md
          - dynamic-networks.md
      - Read strings:
          - lines.md
      - Train a network:
          - networks.md
          - words.md
      - Compare models:
          - comparing.md
          - experiments.md
          - auditing.md
      - Use a model:
          - serving.md
          - compiling.md
          - probabilities.md
          - real-ink.md
          - pad.md
  - Explanations:
      - mathematics.md
      - parts-mathematics.md
      - calibration.md
  - Course: [course/index.md]  # docs/tools/pages.py adds the lessons and their solutions
  - Results:
      - results.md
      - speed.md
      - papers.md
      - corpora.md
  - Reference:  # docs/tools/pages.py adds a page for each package
      - commands.md
      - formats.md
      - shipped.md
      - changelog.md
      - reference/index.md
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
