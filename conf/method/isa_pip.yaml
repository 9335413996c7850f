defaults:
  - idsa_pip
  - _self_

name: isa_pip
