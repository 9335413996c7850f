name: tree/ctmc
