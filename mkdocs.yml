site_name: ECGI Studio
site_description: Electrocardiographic imaging, from a chest scan to a map of the heart's electrical activity
site_dir: build/site
use_directory_urls: false
strict: true
exclude_docs: |
  *.py
  __pycache__/

theme:
  name: readthedocs
  highlightjs: false

validation:
  omitted_files: warn
  anchors: warn

hooks: [docs/gallery.py, docs/reference.py]

plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [.]
          options:
            docstring_style: numpy
            docstring_options:
              warn_missing_types: false
            show_root_heading: true
            show_root_toc_entry: true
            heading_level: 3
            inherited_members: true
            show_source: false
            show_bases: false
            filters: ["!^_"]

nav:
  - Overview: index.md
  - Installing: install.md
  - Walk-throughs:
      - Segment a scan: walk-segment.md
      - Inspect a solution: walk-inspect.md
      - Teach: walk-teach.md
  - The window: window.md
  - Anatomy:
      - Tracing: tracing.md
      - Segmentation: segmentation.md
      - The four-chamber heart: heart.md
      - Correcting the heart: correcting.md
      - Named anatomy: anatomy.md
      - Label maps: label-maps.md
      - Fitting: fitting.md
  - Solvers:
      - The forward problem: forward.md
      - Rhythms and the 12-lead ECG: rhythms.md
      - The inverse problem: inverse.md
      - Sensitivity: sensitivity.md
  - Measurement:
      - Electrodes: devices.md
      - The jacket: jacket.md
      - Signals: signals.md
      - The tracker: tracker.md
  - Lessons: lessons.md
  - Files:
      - Formats: formats.md
      - The study file: study-file.md
  - Python:
      - Guide: api.md
      - Gallery: gallery.md
      - Reference: reference.md
  - Evidence:
      - Validation: validation.md
      - Performance: performance.md
      - Reference data: data.md
      - Bibliography: bibliography.md
  - Architecture: architecture.md
