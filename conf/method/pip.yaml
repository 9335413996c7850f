defaults:
  - idsa_pip
  - _self_

name: pip
