site_name: entropip
strict: true
use_directory_urls: false  # so that the site also opens from a folder
exclude_docs: "*.py"
hooks: [docs/hooks.py]

nav:
  - Home: index.md
  - Start: tutorial.md
  - Get prices: [download.md, data.md]
  - Backtest: [backtest.md, execution.md]
  - Write a strategy: [strategies.md, adaptive.md, evidence.md]
  - Sweep: [sweeps.md, cluster.md]
  - Paper trade: paper-trading.md
  - Trade: trading.md
  - The forecasting engine:
      - forecasting.md
      - evaluation.md
      - symbol-models.md
      - patterns-and-baselines.md
      - modifiers.md
      - randomness.md
      - reproduction.md
  - Reference: [settings.md, python.md, api.md, architecture.md, benchmarks.md, contributing.md]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [navigation.expand, navigation.footer, content.code.copy]

markdown_extensions:
  - attr_list
  - pymdownx.superfences
  - toc: {permalink: true, toc_depth: 3}

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            extensions: [docs/hooks.py:Docstrings]
            docstring_options: {warn_missing_types: false, warn_unknown_params: false}
            merge_init_into_class: true
            docstring_section_style: list
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
