site_name: rarebound
site_description: Upper bounds on rare failure probabilities from a few hundred simulator runs
use_directory_urls: false
theme:
  name: material
  font: false
  features: [navigation.sections, toc.integrate, content.code.copy]
validation:
  anchors: warn
  omitted_files: warn
hooks: [.ci/manual.py]
markdown_extensions: [tables, pymdownx.superfences, { toc: { permalink: true } }]
plugins:
  - search
  - mkdocs-jupyter: { include: ["*.ipynb"], include_requirejs: false, custom_mathjax_url: "" }
  - mkdocstrings:
      handlers:
        python:
          paths: [src, strategies]
          options:
            heading_level: 3
            members_order: source
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_root_full_path: false
            show_source: false
            merge_init_into_class: true
            docstring_section_style: list
            docstring_options: { warnings: false }
nav:
  - Home: index.md
  - Install: install.md
  - Tutorial: tutorial.md
  - How to:
      - Describe the inputs: inputs.md
      - Meet a target: answers.md
      - Sweep and optimise: parameters.md
      - Declare what you know: declarations.md
      - Give several outputs: systems.md
      - Drive a simulator: simulators.md
      - Run a solver: solvers.md
      - Change or correct a study: changes.md
      - Use a cluster: clusters.md
      - Exchange tables: tables.md
      - Clear an envelope: clearance.md
      - Choose a strategy: choosing.md
      - Compare criteria: laboratory.md
      - Write a plug-in: plugins.md
  - Understand:
      - The method: method.md
      - Guarantees: guarantees.md
      - Benchmarks: benchmarks.md
      - Beside the peers: peers.md
  - Notebooks: []
  - Reference:
      - Python: reference.md
      - Command line and summary: api.md
      - Files: files.md
      - Glossary: glossary.md
      - Changes: changelog.md
      - Architecture: architecture.md
      - Contributing: contributing.md
