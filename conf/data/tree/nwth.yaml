name: tree/nwth
