# `make docs` builds the manual and the API reference into site/. Any warning fails the build.
site_name: dynq
strict: true
use_directory_urls: false  # So that site/index.html can be read with no server.
exclude_docs: scripts/
hooks: [docs/scripts/site_pages.py]
validation:
  anchors: warn
  unrecognized_links: warn
theme:
  name: readthedocs
  highlightjs: false  # It would be fetched from the network.
  navigation_depth: 3
markdown_extensions:
  - pymdownx.highlight: {noclasses: true}
  - pymdownx.superfences
plugins:
  - search
  - mkdocstrings:
      handlers:
        python:
          options:
            docstring_section_style: list
            docstring_options: {warn_missing_types: false}
            extensions: [docs/scripts/site_signatures.py]
            heading_level: 2
            line_length: 90
            merge_init_into_class: true
            separate_signature: true
            show_bases: false
            show_root_heading: true
            show_source: false
