# Read by Quarto or smalldocs through `make docs`, which also fills in the sidebar.
project:
  type: website
  output-dir: _docs

website:
  title: srmix_nb
  favicon: favicon.svg
  page-navigation: true
  search: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    collapse-level: 1  # only the current part is open, so that all parts fit on a screen
    contents: auto

format:
  html:
    theme: default
    css: site.css
    fontsize: 16px
    toc: true
    html-math-method:
      method: katex
      url: katex/
