name: tree/blsc
