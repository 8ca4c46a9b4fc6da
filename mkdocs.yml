# `make docs` builds this into site/. Control rooms are offline, so no page may load anything from elsewhere:
# no web fonts, no repo_url (its badge calls the host), and no Mermaid or MathJax.
site_name: inertia
site_description: Regional inertia, damping and oscillations of a power grid, from PMU data
use_directory_urls: false # so that the pages also open straight from the disk
exclude_docs: |
  *.py
  __pycache__/

extra_css: [site.css]
hooks: [docs/site_hooks.py]

validation:
  omitted_files: warn
  absolute_links: warn
  unrecognized_links: warn
  anchors: warn

theme:
  name: material
  font: false
  features: [content.code.copy, navigation.footer, navigation.sections, search.highlight]
  palette:
    primary: blue grey

markdown_extensions:
  - tables
  - pymdownx.highlight
  - pymdownx.superfences
  - toc:
      permalink: true

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_section_style: list
            show_root_heading: true
            show_source: false
            separate_signature: true
            show_signature_annotations: true
            merge_init_into_class: true
            line_length: 90
            filters: ["!^_"]

nav:
  - Start:
      - README.md
      - tutorial.md
      - glossary.md
  - Guide:
      - guide/data.md
      - guide/estimate.md
      - guide/register.md
      - guide/boundary.md
      - guide/oscillations.md
      - guide/tracking.md
      - guide/monitor.md
      - guide/planning.md
  - Methods:
      - methods/inertia.md
      - methods/pilot.md
      - methods/modal.md
      - methods/accuracy.md
      - methods/performance.md
  - Reference:
      - reference/commands.md
      - reference/configuration.md
      - reference/outputs.md
      - reference/architecture.md
      - Python API:
          - All names: api.md
          - api/inertia.md
          - api/inertia.io.md
          - api/inertia.conditioning.md
          - api/inertia.identification.md
          - api/inertia.modal.md
          - api/inertia.modal.ringdown.md
          - api/inertia.pilot.md
          - api/inertia.estimation.md
          - api/inertia.grids.md
          - api/inertia.grids.planning.md
          - api/inertia.io.c37118.md
