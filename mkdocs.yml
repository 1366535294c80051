site_name: Broodcast
site_dir: build/site
# So that the site can be opened from a folder, with no server.
use_directory_urls: false
strict: true
validation:
  omitted_files: warn
  anchors: warn
hooks: [pages/overview.py]

theme:
  name: material
  font: false
  palette: { primary: indigo }
  features: [content.code.copy, navigation.footer]
extra_css: [style.css]

markdown_extensions:
  - toc: { permalink: true, toc_depth: 2 }
  - pymdownx.highlight
  - pymdownx.superfences:
      custom_fences:
        - name: mermaid
          class: mermaid
          format: !!python/name:pymdownx.superfences.fence_code_format

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            preload_modules: [abm, experiments, lifecycles]
            inherited_members: true
            filters: ["!^_"]
            group_by_category: false
            show_labels: false
            show_bases: false
            show_if_no_docstring: true
            show_root_toc_entry: false
            show_source: false
            separate_signature: true
            show_signature_annotations: true

nav:
  - Contents: index.md
  - Overview and installing: overview.md
  - Tutorials:
      - first-run.md
      - tutorial.md
      - threats.md
  - How-to guides:
      - engines.md
      - risk.md
      - allee-and-sweep.md
      - analysis.md
      - life-histories.md
      - fitting.md
      - traps-and-spray.md
      - treatment.md
      - yield.md
      - patches.md
      - individuals.md
      - python.md
      - own-models.md
      - sbml.md
      - dashboard.md
      - long-runs.md
  - Reference:
      - commands.md
      - model-file.md
      - api.md
      - spreadsheets.md
      - results.md
      - glossary.md
      - Built-in models:
          - colonies.md
          - models/allee-chain.md
          - models/apiary.md
          - models/betti-2016.md
          - models/booton-2017.md
          - models/casebearer.md
          - models/casebearer-staged.md
          - models/chen-2020.md
          - models/chen-2020-brood.md
          - models/colony.md
          - models/foulbrood.md
          - models/honey.md
          - models/honey-switching.md
          - models/khoury-2011.md
          - models/khoury-2013.md
          - models/kribs-2014.md
          - models/magal-2019.md
          - models/magal-2020.md
          - models/messan-2021.md
          - models/perry-2015.md
          - models/pesticide.md
          - models/varroa.md
  - Methods:
      - methods/exact-simulation.md
      - methods/tau-leaping.md
      - methods/first-passage.md
      - methods/equations.md
      - methods/equilibria.md
      - methods/statistics.md
      - ledger.md
      - benchmarks.md
  - Contributing:
      - architecture.md
      - development.md
