site_name: faircell
site_description: Max-min fair station association and power control, with a proof of optimality
use_directory_urls: false # so that the built manual also works from a folder

theme:
  name: material
  font: false # the reader's own fonts; nothing is fetched
  features: [content.code.copy, navigation.sections, navigation.footer]
  palette:
    - media: "(prefers-color-scheme: light)"
      scheme: default
      primary: white
      accent: blue
    - media: "(prefers-color-scheme: dark)"
      scheme: slate
      primary: black
      accent: blue

nav:
  - Which question to ask: index.md
  - Tutorial: tutorial.md
  - Optimise:
      - The model and its limits: model.md
      - Methods: methods.md
      - Sum rate and other utilities: utilities.md
      - Targets, outage and bottlenecks: planning.md
      - Beams and massive MIMO: beams.md
      - Cell-free massive MIMO: how-to/cell-free.md
      - Time sharing: sharing.md
      - Bounds and proofs: proofs.md
  - Plan:
      - From a Wi-Fi survey: how-to/wifi-plan.md
      - From a site list: how-to/site-list.md
      - Assess and plan: settings.md
      - Wi-Fi's model: wifi.md
      - Pages and plots: plots.md
  - Data:
      - Reading files: reading.md
      - Ray tracers: how-to/ray-traced.md
      - MATLAB: how-to/matlab.md
      - Scenarios: scenarios.md
  - Experiments:
      - Stacks, labels and studies: studies.md
      - Score your own algorithm: how-to/own-algorithm.md
      - Run on a cluster: how-to/cluster.md
      - The paper's figures: paper.md
  - Reference:
      - Command: command.md
      - Library: reference.md
      - File formats: formats.md
      - Benchmarks: benchmarks.md
      - Architecture: architecture.md

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            show_root_heading: true
            heading_level: 3
            members_order: source
            inherited_members: true
            filters: ["!^_"]
            separate_signature: true
            docstring_section_style: list
            docstring_options: # a Returns section is one piece of prose
              returns_multiple_items: false
              returns_named_value: false
            show_bases: false
            show_labels: false
            show_source: false

validation:
  omitted_files: warn
  absolute_links: warn
  anchors: warn

markdown_extensions:
  - admonition
  - attr_list
  - tables
  - toc: { permalink: true, toc_depth: 3 }
  - pymdownx.highlight
  - pymdownx.superfences
