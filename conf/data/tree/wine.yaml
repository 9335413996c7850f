name: tree/wine
