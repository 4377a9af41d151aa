site_name: napari-pqpbo
site_dir: build/site
use_directory_urls: false # So that the built pages also work as plain files.
theme:
  name: readthedocs
  highlightjs: false # It would be fetched from another site.
validation:
  anchors: warn
exclude_docs: description.md # That is the package's page on PyPI.
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          paths: [src]
          options:
            docstring_style: numpy
            docstring_section_style: list
            docstring_options:
              warn_missing_types: false
            filters: ["!^_"]
            heading_level: 3
            members_order: source
            merge_init_into_class: true
            show_root_heading: true
            show_root_full_path: false
            show_source: false
