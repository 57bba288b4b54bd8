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
  - Everybody at once:
      - The model and its limits: model.md
      - Methods: methods.md
      - Other utilities: utilities.md
      - Targets, outage and bottlenecks: planning.md
      - Device-to-device links: how-to/device-to-device.md
      - Beams: beams.md
      - Massive MIMO: mimo.md
      - Cell-free massive MIMO: how-to/cell-free.md
      - Matching and the auction: auction.md
      - Proofs: proofs.md
      - Proofs for the other utilities: utility-proofs.md
      - Proofs for beams: beam-proofs.md
  - Taking turns:
      - Time sharing: sharing.md
      - Proofs for time sharing: sharing-proofs.md
  - Real equipment:
      - Assess and plan: settings.md
      - Wi-Fi's model: wifi.md
      - Plan a Wi-Fi network: how-to/wifi-plan.md
      - Plan from a site list: how-to/site-list.md
  - Data and pages:
      - Reading data: reading.md
      - Read public surveys: how-to/survey.md
      - Use a ray-traced map: how-to/ray-traced.md
      - Work with MATLAB: how-to/matlab.md
      - Plots and reports: plots.md
  - Research:
      - Scenarios: scenarios.md
      - Studies: studies.md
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
