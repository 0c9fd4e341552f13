# Read by Quarto or smalldocs through `make docs`, which also fills in the sidebar.
project:
  type: website
  output-dir: _docs

website:
  title: srmix_nb
  page-navigation: true
  search: true
  navbar:
    background: light
    search: true
  sidebar:
    style: floating
    contents: auto

format:
  html:
    theme: default
    css: site.css
    toc: true
    html-math-method:
      method: katex
      url: katex/
