name: tree/fish
