name: tree/dmtl
