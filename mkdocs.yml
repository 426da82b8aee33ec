site_name: asrlm
site_description: Make a speech recognizer's transcripts and n-best lists more accurate
strict: true
theme:
  name: material
  font: false # so that the site loads nothing from elsewhere
  features: [navigation.sections, content.code.copy]
hooks: [docs/results_pages.py]
exclude_docs: |
  *.py
  __pycache__/
not_in_nav: recipes/*
validation:
  omitted_files: warn
  unrecognized_links: warn
  anchors: warn
markdown_extensions:
  - pymdownx.superfences
  - toc:
      permalink: true
      toc_depth: 3
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            heading_level: 3
            members: false
            merge_init_into_class: true
            separate_signature: true
            show_root_heading: true
            show_source: false
nav:
  - Getting started: index.md
  - How-tos: [subtitles.md, subtitles.zh.md, how-to.md]
  - Reference:
      - commands.md
      - correcting.md
      - combining.md
      - rescoring.md
      - measuring.md
      - formats.md
      - pretrained.md
      - models.md
      - parsers.md
      - api.md
      - upgrading.md
  - Background: [structured-models.md, results.md, recipes.md, development.md]
