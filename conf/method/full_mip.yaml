defaults:
  - idsa_pip
  - _self_

name: full_mip
